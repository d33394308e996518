-- A queue's items that wait for a time, which is their score in microseconds. Those that are to return to the head
-- have a key of their own, where no backlog of the others can hide them.
local call = require('call')
local leases = require('leases')

-- Moves a batch of what is due, through addFresh(text) and addReturned(record), and returns the rest.
return function(DELAYED, RETURNING, addFresh, addReturned)
  -- However many are due, a script stays short. One step is as many items as one call can receive.
  local STEP, MOST_STEPS, MOST_BYTES = 8, 16, 256 * 1024

  -- Tells whether more are due.
  local function moveDue(key, store)
    local due, bytes = redis.call('ZCOUNT', key, '0', call.micros), 0
    for _ = 1, MOST_STEPS do
      if due == 0 or bytes > MOST_BYTES then break end
      local last = math.min(due, STEP) - 1
      for _, entry in ipairs(redis.call('ZRANGE', key, 0, last)) do
        store(entry)
        bytes = bytes + #entry
      end
      due = due - redis.call('ZREMRANGEBYRANK', key, 0, last)
    end
    return due > 0
  end

  local function add(key, millis, entry) redis.call('ZADD', key, call.micros + math.ceil(millis * 1000), entry) end

  moveDue(RETURNING, addReturned)
  local delays = {
    isBehind = moveDue(DELAYED, function(entry) addFresh(entry:sub(entry:find(' ', 1, true) + 1)) end),
  }

  -- The id keeps equal items apart, and those of one call in order.
  function delays.addFresh(millis, text) add(DELAYED, millis, call.id .. ' ' .. text) end

  function delays.addReturned(millis, record) add(RETURNING, millis, record) end

  -- The items that are due by that time.
  function delays.count(time)
    return redis.call('ZCOUNT', DELAYED, '0', time) + redis.call('ZCOUNT', RETURNING, '0', time)
  end

  -- In milliseconds.
  function delays.nextEnd()
    return math.min(leases.nextEnd(DELAYED), leases.nextEnd(RETURNING)) / 1000
  end

  return delays
end
