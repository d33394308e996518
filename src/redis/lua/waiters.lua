-- How every line keeps its waiters alive, calls them, and drops the dead. An id is `client.session.serial`, which lets
-- one poll keep all of a session's tickets alive. Times are in milliseconds.
--
-- The `store` is how a line has them in its keys:
--   keys                  all of them
--   index                 the one that has `LIST ID`, in lexical order
--   lists, called         the lists that together have every ticket, and the list of those that may be claimed
--   firstToExpire()       a session, and its expiry
--   setExpiry(session, time)   with no time, forgets the session
--   leave(id), leaveSteps      takes a ticket out of the line, and what that costs
local call = require('call')
local whole = require('whole')

return function(store)
  local now, exactlyNow = call.now, call.micros / 1000
  -- Both as in line/remote-line.ts, but that a stay is less than the promised 5 s by the time that it takes to notice.
  local LONGEST_STAY, POLL_PERIOD = 4500, 1000
  -- The most tickets that one poll lists.
  local MOST_LISTED = 200

  local waiters = { horizon = now + POLL_PERIOD, nextLook = -1, isOurJob = 0 }

  local function sessionOf(id) return id:match('^[^.]+%.[^.]+') end

  local function ofSession(command, list, session, ...)
    local prefix = list .. ' ' .. session
    return redis.call(command, store.index, '[' .. prefix .. '.', '(' .. prefix .. '/', ...)
  end

  local function ticketsOf(session, list, most)
    local ids = ofSession('ZRANGEBYLEX', list, session, 'LIMIT', '0', whole(most))
    for at = 1, #ids do ids[at] = ids[at]:sub(#list + 2) end
    return ids
  end

  local function lookAgainAt(time) waiters.nextLook = math.max(0, math.ceil(time - exactlyNow)) end

  function waiters.isOurs(id) return sessionOf(id) == sessionOf(call.id) end

  function waiters.firstCalled() return ticketsOf(sessionOf(call.id), store.called, 1)[1] end

  function waiters.hint(id, message)
    redis.pcall('PUBLISH', ARGV[1] .. id:match('^[^.]+'), sessionOf(id) .. ' ' .. message)
  end

  -- The caller's session.
  function waiters.keepAlive(stay)
    store.setExpiry(sessionOf(call.id), now + math.min(stay, LONGEST_STAY))
    call.expireAt(now + LONGEST_STAY, store.keys)
  end

  -- Each session finds at its next poll that its places are gone, and takes new ones.
  function waiters.clear() call.expireAt(1, store.keys) end

  function waiters.dropDead()
    while true do
      local session, expiry = store.firstToExpire()
      if not session or expiry > now or not call.afford(store.leaveSteps) then return end
      for _, list in ipairs(store.lists) do
        for _, id in ipairs(ticketsOf(session, list, math.max(call.steps, 0) / store.leaveSteps + 2)) do
          if not call.afford(store.leaveSteps) then return end
          store.leave(id)
        end
      end
      store.setExpiry(session, nil)
    end
  end

  function waiters.begin() waiters.nextLook, waiters.isOurJob = -1, 0 end

  -- The ticket whose time comes next keeps time for all. Tells whether another session has been told to.
  function waiters.wakeAt(time, id)
    if call.isBehind then time = exactlyNow end
    if time > waiters.horizon then return false end
    lookAgainAt(time)
    if id and not waiters.isOurs(id) then
      waiters.hint(id, 'poll ' .. waiters.nextLook)
      return true
    end
    waiters.isOurJob = 1
    return false
  end

  -- Each reply begins: granted?, when to look again, is that our job? Whoever waits goes on with work that is left.
  function waiters.reply(granted, ...)
    if call.isBehind then return { granted and 1 or 0, 0, 1, ... } end
    return { granted and 1 or 0, waiters.nextLook, waiters.isOurJob, ... }
  end

  -- Here the id is a session. The reply goes on with how many tickets it has, and those that it may claim.
  function waiters.poll(stay, abandoned, serve)
    local session, count = call.id, 0
    for id in abandoned:gmatch('%S+') do
      if call.afford(store.leaveSteps) then store.leave(id) end
    end
    waiters.keepAlive(tonumber(stay))
    serve()
    local called = ticketsOf(session, store.called, MOST_LISTED)
    local first, expiry = store.firstToExpire()
    local soon = waiters.nextLook < 0 and waiters.horizon or now + waiters.nextLook
    if #called == MOST_LISTED then
      waiters.wakeAt(exactlyNow)
    elseif first and first ~= session and expiry <= soon then
      -- Nobody else would notice in time that a session has died.
      waiters.wakeAt(expiry)
    end
    for _, list in ipairs(store.lists) do count = count + ofSession('ZLEXCOUNT', list, session) end
    return waiters.reply(true, count, unpack(called))
  end

  return waiters
end
