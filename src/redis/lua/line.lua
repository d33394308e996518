-- A fair line on the server. A ticket waits, is reserved its share when its turn comes, and is then claimed by its
-- owner, so a lease or a rate is timed from the claim.
local call = require('call')
local whole = require('whole')
local openWaiters = require('waiters')

local Line = { isInUse = nil, open = nil }

-- Gives `line` its functions, and returns it.
local function build(line, inUse, firstKey, room, nextChange)
  local ORDER, INDEX, TICKETS, SESSIONS = unpack(KEYS, firstKey, firstKey + 3)
  -- What it costs to serve a ticket, or to drop one.
  local TICKET_STEPS = 10
  local waiters

  local function fits(wanted)
    return wanted.weight + (redis.call('HGET', TICKETS, 'reserved') or 0) <= room(wanted)
  end

  local function clear()
    waiters.clear()
    inUse = false
  end

  -- The keys agree unless one was evicted. Whoever that holds up joins or polls, so only those two need to look.
  local function clearIfTorn()
    local agree = redis.call('ZCARD', ORDER) == redis.call('ZLEXCOUNT', INDEX, '[waiting', '+')
    if redis.call('EXISTS', INDEX) == 1 then
      agree = agree and redis.call('EXISTS', TICKETS, SESSIONS) == 2
    else
      agree = agree and (redis.call('HGET', TICKETS, 'reserved') or '0') == '0'
    end
    if not agree then clear() end
  end

  function line.has(ticket) return redis.call('HEXISTS', TICKETS, ticket) == 1 end

  -- Returns the ticket's place in the order, if it was there.
  function line.leave(ticket)
    local record = redis.call('HGET', TICKETS, ticket)
    if not record then return end
    redis.call('HDEL', TICKETS, ticket)
    if redis.call('ZREM', INDEX, 'reserved ' .. ticket) == 1 then
      redis.call('HINCRBY', TICKETS, 'reserved', '-' .. record:match(' (%d+)'))
    else
      redis.call('ZREM', ORDER, ticket)
      redis.call('ZREM', INDEX, 'waiting ' .. ticket)
    end
    return record:match('^%d+')
  end

  waiters = openWaiters({
    keys = { ORDER, INDEX, TICKETS, SESSIONS }, index = INDEX, lists = { 'waiting', 'reserved' }, called = 'reserved',
    leave = line.leave, leaveSteps = TICKET_STEPS,
    firstToExpire = function()
      local first = redis.call('ZRANGE', SESSIONS, '0', '0', 'WITHSCORES')
      return first[1], tonumber(first[2])
    end,
    setExpiry = function(session, time)
      if time then redis.call('ZADD', SESSIONS, whole(time), session) else redis.call('ZREM', SESSIONS, session) end
    end,
  })

  -- The one place that decides who is served. Only they, and whoever is then first, hear of it.
  function line.serve()
    waiters.begin()
    if not inUse then return end
    waiters.dropDead()
    while true do
      local first = redis.call('ZRANGE', ORDER, '0', '0')[1]
      if not first then return end
      local record = redis.call('HGET', TICKETS, first)
      if not record then return clear() end
      local wanted = call.parseTerms(record)
      if not fits(wanted) or not call.afford(TICKET_STEPS) then return waiters.wakeAt(nextChange(wanted), first) end
      redis.call('ZREM', ORDER, first)
      redis.call('ZADD', INDEX, '0', 'reserved ' .. first)
      redis.call('ZREM', INDEX, 'waiting ' .. first)
      redis.call('HINCRBY', TICKETS, 'reserved', whole(wanted.weight))
      waiters.hint(first, 'claim ' .. first)
    end
  end

  -- Whether the caller may go ahead. If not, and it will stay, it is in line. With inOrder, it also waits until
  -- its session has claimed what was reserved earlier, whose hints may have been lost.
  function line.enter(stay, inOrder)
    local id, terms = call.id, call.terms
    stay = tonumber(stay)
    local place
    local function heldBack()
      if not inOrder or stay == 0 then return false end
      return (waiters.firstCalled() or id) ~= id
    end
    if not inUse then
      if terms.weight <= room(terms) then return true end
    elseif redis.call('ZSCORE', INDEX, 'reserved ' .. id) then
      if heldBack() then return false end
      place = line.leave(id)
      -- A pause may have begun since it was reserved. It then goes back to its place.
      if terms.weight <= room(terms) then return true end
    else
      line.serve()
      if line.has(id) then return false end
      if redis.call('EXISTS', ORDER) == 0 and fits(terms) and not heldBack() then return true end
    end
    -- With a limit of 0 it would hold up everyone else for good.
    if stay == 0 or terms.limit == 0 then return false end
    clearIfTorn()
    place = place or whole(redis.call('HINCRBY', TICKETS, 'arrivals', 1))
    redis.call('HSET', TICKETS, id, place .. ' ' .. call.termsText)
    redis.call('ZADD', ORDER, place, id)
    redis.call('ZADD', INDEX, '0', 'waiting ' .. id)
    waiters.keepAlive(stay)
    inUse = true
    return false
  end

  -- These three make the replies, after line.serve().
  function line.granted(...) return waiters.reply(true, ...) end

  function line.refused()
    return call.unfinished() or waiters.firstCalled() and { 0, 0, 1 } or waiters.reply(false)
  end

  function line.poll(stay, abandoned)
    clearIfTorn()
    return waiters.poll(stay, abandoned, line.serve)
  end

  return line
end

-- The line's four KEYS begin at firstKey: order, index, tickets, sessions.
function Line.isInUse(firstKey) return redis.call('EXISTS', KEYS[firstKey + 1]) == 1 end

-- room(terms) is the weight that is free, and nextChange(terms) the time when that will grow by itself, or math.huge.
function Line.open(firstKey, room, nextChange)
  if Line.isInUse(firstKey) then return build({}, true, firstKey, room, nextChange) end
  -- An empty line is built only when someone has to wait, which spares a queue's scripts a tenth of their work.
  local line = { serve = function() end, granted = function(...) return { 1, -1, 0, ... } end, enter = nil }
  local function built() return build(line, false, firstKey, room, nextChange) end
  function line.enter(...) return call.terms.weight <= room(call.terms) or built().enter(...) end
  return setmetatable(line, { __index = function(_, name) return rawget(built(), name) end })
end

return Line
