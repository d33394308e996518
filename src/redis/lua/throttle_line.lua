-- The waiters of a throttle: a line for each key, and turns between the keys. It speaks to line/remote-line.ts as
-- line.lua does, which has one line and one limit. A ticket goes through these stages:
--
--   parked    One of its limits is 0. It holds up nobody.
--   blocked   It waits for its key's own limits.
--   admitted  Its share of those is set aside, and it waits for its key's turn at the shared ones.
--   reserved  All its shares are set aside, and its owner is called to claim them.
--
-- A script can read only its caller's key. So when another key is due for a look, one of its tickets is called too.
--
-- KEYS[3], tickets: id -> `STAGE PLACE TERMS`; `arrivals`; `reserved PART`; `RANKING MEMBER` -> its rank.
-- KEYS[4], index, in lexical order: `ticket ID`, `called ID`, `STAGE KEY PLACE ID`, `RANKING RANK MEMBER`.
local call = require('call')
local whole = require('whole')
local openWaiters = require('waiters')
local usage = require('throttle_usage')
local openChance = require('throttle_chance')

return function()
  local TICKETS, INDEX = KEYS[3], KEYS[4]
  local micros = call.micros
  -- What it costs to move a ticket, or to look at a key.
  local TICKET_STEPS = 20

  local line, chanceOf = {}, openChance()
  local inUse, calledOurs, waiters = true, false, nil

  local function firstAfter(prefix)
    local entry = redis.call('ZRANGEBYLEX', INDEX, '[' .. prefix .. ' ', '(' .. prefix .. '!', 'LIMIT', '0', '1')[1]
    return entry and entry:sub(#prefix + 2)
  end

  local function padded(number) return string.format('%016d', number) end

  local function nextArrival() return redis.call('HINCRBY', TICKETS, 'arrivals', '1') end

  -- There are three rankings: `turn` of keys by arrival, `due` of keys by time, and `session` by expiry.
  local function rankOf(ranking, member) return redis.call('HGET', TICKETS, ranking .. ' ' .. member) end

  -- With no rank, or an endless one, the member leaves the ranking.
  local function setRank(ranking, member, rank)
    local field, old = ranking .. ' ' .. member, rankOf(ranking, member)
    local new = rank and rank < math.huge and padded(rank)
    if old == (new or false) then return end
    if old then redis.call('ZREM', INDEX, ranking .. ' ' .. old .. ' ' .. member) end
    if not new then return redis.call('HDEL', TICKETS, field) end
    redis.call('HSET', TICKETS, field, new)
    redis.call('ZADD', INDEX, '0', ranking .. ' ' .. new .. ' ' .. member)
  end

  local function firstRanked(ranking)
    local entry = firstAfter(ranking)
    if entry then return entry:sub(18), tonumber(entry:sub(1, 16)) end
  end

  local function ticketOf(id)
    local record = redis.call('HGET', TICKETS, id)
    if not record then return nil end
    local stage, place, text = record:match('^(%l+) (%d+) (.*)')
    return { id = id, stage = stage, place = place, text = text, terms = usage.parseTerms(text) }
  end

  local function firstIn(key, stage)
    local entry = firstAfter(stage .. ' ' .. key)
    return entry and entry:sub(18)
  end

  local function firstTicket(key, stage)
    local id = firstIn(key, stage)
    return id and ticketOf(id)
  end

  local function reservedField(demand, terms) return 'reserved ' .. demand.tag .. (demand.own and terms.key or '') end

  local function reserved(demand)
    return tonumber(redis.call('HGET', TICKETS, reservedField(demand, call.terms))) or 0
  end

  local function setsAside(stage, demand) return stage == 'reserved' or stage == 'admitted' and demand.own end

  -- With no stage, the ticket leaves the line.
  local function move(ticket, stage)
    local id, entry = ticket.id, ' ' .. ticket.terms.key .. ' ' .. ticket.place .. ' ' .. ticket.id
    for _, demand in ipairs(ticket.terms) do
      if demand.weight > 0 and setsAside(stage, demand) ~= setsAside(ticket.stage, demand) then
        local field = reservedField(demand, ticket.terms)
        local change = setsAside(stage, demand) and demand.weight or -demand.weight
        if redis.call('HINCRBY', TICKETS, field, whole(change)) == 0 then redis.call('HDEL', TICKETS, field) end
      end
    end
    if stage then
      redis.call('HSET', TICKETS, id, stage .. ' ' .. ticket.place .. ' ' .. ticket.text)
      if ticket.stage then redis.call('ZREM', INDEX, ticket.stage .. entry) end
      redis.call('ZADD', INDEX, '0', stage .. entry, '0', 'ticket ' .. id)
    else
      redis.call('HDEL', TICKETS, id)
      redis.call('ZREM', INDEX, ticket.stage .. entry, 'ticket ' .. id, 'called ' .. id)
    end
    ticket.stage = stage
  end

  local function callUp(id)
    if redis.call('ZADD', INDEX, '0', 'called ' .. id) == 0 then return end
    waiters.hint(id, 'claim ' .. id)
    calledOurs = calledOurs or id ~= call.id and waiters.isOurs(id)
  end

  function line.clear()
    waiters.clear()
    inUse = false
  end

  function line.leave(id)
    local ticket = inUse and ticketOf(id)
    if not ticket then return end
    move(ticket, nil)
    if ticket.terms.key ~= call.terms.key then setRank('due', ticket.terms.key, micros) end
  end

  waiters = openWaiters({
    keys = { TICKETS, INDEX }, index = INDEX, lists = { 'ticket' }, called = 'called',
    leave = line.leave, leaveSteps = TICKET_STEPS,
    firstToExpire = function()
      local session, expiry = firstRanked('session')
      return session, expiry and expiry / 1000
    end,
    setExpiry = function(session, time) setRank('session', session, time and time * 1000) end,
  })

  -- Admits those of the caller's key for whom its own limits have room. Returns whether the key takes part in the
  -- contest for the shared ones, and when it is due for another look.
  local function admit(key)
    local first = firstTicket(key, 'admitted')
    if first then
      -- A pause or an adjustment may have taken its room away.
      local chance = chanceOf(first.terms, true) or rankOf('turn', key) and micros
      if not chance or chance > micros then return false, chance or micros end
    end
    while true do
      local ticket = firstTicket(key, 'blocked')
      if not ticket then return first, nil end
      local chance = chanceOf(ticket.terms, true, reserved)
      if not chance or chance > micros then return first, chance or micros end
      if not call.afford(TICKET_STEPS) then return first, micros end
      move(ticket, 'admitted')
      first = first or ticket
    end
  end

  local function review(key)
    local contends, due = admit(key)
    setRank('due', key, due)
    if not contends then
      setRank('turn', key, nil)
    elseif not rankOf('turn', key) then
      setRank('turn', key, nextArrival())
    end
  end

  -- The ticket for which a key is due.
  local function heldUpIn(key)
    return not rankOf('turn', key) and firstIn(key, 'admitted') or firstIn(key, 'blocked')
  end

  -- These two return the ticket whose time comes next, and that time.
  local function callDueKeys()
    while true do
      local key, due = firstRanked('due')
      if not key or due / 1000 > waiters.horizon then return nil, math.huge end
      local id = heldUpIn(key)
      if due > micros and id or not call.afford(TICKET_STEPS) then return id, due end
      setRank('due', key, nil)
      if id then callUp(id) end
    end
  end

  -- The one place that decides who is served. The key that is first is waited for, however heavy its ticket.
  local function takeTurns()
    while true do
      local key = firstRanked('turn')
      if not key then return nil, math.huge end
      local ticket = firstTicket(key, 'admitted')
      local chance = not ticket and micros or chanceOf(ticket.terms, false, reserved)
      if not chance or chance > micros then return ticket.id, chance or micros end
      if not call.afford(2 * TICKET_STEPS) then return ticket and ticket.id, micros end
      if ticket then
        move(ticket, 'reserved')
        callUp(ticket.id)
      end
      setRank('turn', key, firstIn(key, 'admitted') and nextArrival())
    end
  end

  local function advance()
    waiters.dropDead()
    review(call.terms.key)
    local dueId, due = callDueKeys()
    local id, time = takeTurns()
    if due < time then return dueId, due end
    return id, time
  end

  -- Serves whoever can be served, after any change.
  function line.serve()
    if not inUse then return end
    local id, time = advance()
    if not firstAfter('ticket') then return line.clear() end
    -- Perhaps only its owner knows all its limits. A client that hears no hints would then ask without a pause.
    if waiters.wakeAt(time / 1000, id) and waiters.nextLook == 0 then waiters.nextLook = -1 end
  end

  local function firstStage(terms)
    for _, demand in ipairs(terms) do
      if demand.limit == 0 and demand.weight > 0 then return 'parked' end
    end
    return 'blocked'
  end

  -- A caller that is in line asks again: it was called, or its limits have changed.
  local function askAgain(ticket)
    redis.call('ZREM', INDEX, 'called ' .. ticket.id)
    if ticket.text ~= call.termsText then
      local stage = firstStage(call.terms)
      ticket.text = call.termsText
      move(ticket, (stage == 'parked' or ticket.stage == 'parked') and stage or ticket.stage)
    end
    if ticket.stage ~= 'reserved' then
      advance()
      ticket = ticketOf(ticket.id)
      if ticket.stage ~= 'reserved' then return false end
      redis.call('ZREM', INDEX, 'called ' .. ticket.id)
    end
    -- A pause may have begun since it was reserved. It then goes back to its place.
    local hasRoom = usage.hasRoom()
    move(ticket, not hasRoom and 'admitted' or nil)
    return hasRoom
  end

  function line.join(stay)
    local terms = call.terms
    move({ id = call.id, place = padded(nextArrival()), text = call.termsText, terms = terms }, firstStage(terms))
    waiters.keepAlive(tonumber(stay))
    inUse = true
  end

  -- Whether the caller may go ahead. If not, and it will stay, it is in line.
  function line.enter(stay)
    local key, ticket = call.terms.key, ticketOf(call.id)
    if ticket then
      waiters.keepAlive(tonumber(stay))
      return askAgain(ticket)
    end
    if inUse then advance() end
    local overtakes = firstRanked('turn') or firstIn(key, 'admitted') or firstIn(key, 'blocked')
    if not overtakes and usage.hasRoom(reserved) then return true end
    if stay ~= '0' then line.join(stay) end
    return false
  end

  function line.begin()
    waiters.begin()
    calledOurs = false
  end

  -- A client that hears no hints finds at its next poll who was called.
  function line.reply(granted, ...)
    if calledOurs then waiters.nextLook, waiters.isOurJob = 0, 0 end
    return waiters.reply(granted, ...)
  end

  function line.poll(stay, abandoned) return inUse and waiters.poll(stay, abandoned, line.serve) end

  return line
end
