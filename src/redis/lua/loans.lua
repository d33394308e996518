-- The items of a work queue that are out, each under a lease.
local call = require('call')
local whole = require('whole')
local leases = require('leases')
local queue = require('queue')

local OUT, LEASES = queue.OUT, queue.LEASES
local BYTES_PER_STEP = 256

local loans = { extend = nil, finish = nil, open = nil, mendAndOpen = nil }

function loans.extend(holder) redis.call('ZADD', LEASES, whole(call.now + math.ceil(call.terms.span)), holder) end

-- The outcome is consume, reject (perhaps with a delay), putBack or setAside. Tells whether the holder had an item.
function loans.finish(holder, outcome, delay)
  local record = redis.call('HGET', OUT, holder)
  redis.call('ZREM', LEASES, holder)
  if not record then return false end
  redis.call('HDEL', OUT, holder)
  if outcome == 'consume' then return true end
  call.steps = call.steps - math.floor(#record / BYTES_PER_STEP)
  local position, attempts, textStart = record:match('^(%d+) (%d+) ()')
  if outcome == 'setAside' then
    redis.call('RPUSH', queue.UNDECODABLE, record:sub(textStart))
  elseif outcome == 'putBack' then
    queue.addReturned(position .. ' ' .. attempts - 1 .. ' ' .. record:sub(textStart))
  elseif delay and delay ~= '0' then
    queue.useDelays().addReturned(delay, record)
  else
    queue.addReturned(record)
  end
  return true
end

-- Producers need not take back what has run out: an item has its slot either way.
function loans.open()
  queue.open(queue.RECEIVERS)
  leases.dropLapsed(LEASES, function(holder) loans.finish(holder, 'reject') end)
  queue.hasLapsedLoans = call.isBehind
end

-- For those who look for items. A holder whose lease was evicted gets one like the caller's.
function loans.mendAndOpen()
  if redis.call('HLEN', OUT) > redis.call('ZCARD', LEASES) then
    leases.restore(LEASES, OUT, call.now + math.ceil(call.terms.span))
  end
  loans.open()
end

return loans
