-- Lends out an item, or keeps a place in line for `stay` ms. A grant comes with the item's record.
local call = require('call')
local whole = require('whole')
local loans = require('loans')
local queue = require('queue')

-- If state was evicted, the items that have a position must stay apart and in order. No count outruns the clock.
local function nextPosition()
  local position = redis.call('HINCRBY', queue.STATE, 'position', '1')
  if position == 1 then
    call.stampVersion()
    if redis.call('EXISTS', queue.OUT, queue.RETURNING) > 0 then
      position = redis.call('HINCRBY', queue.STATE, 'position', whole(call.micros))
    end
  end
  return whole(position)
end

-- The line has just counted the items, and found one.
local function lendFirst()
  local record
  if queue.returnedCount > 0 then
    queue.returnedCount = queue.returnedCount - 1
    record = redis.call('ZPOPMIN', queue.RETURNED)[1]
    local position, attempts, textStart = record:match('^(%d+) (%d+) ()')
    record = position .. ' ' .. attempts + 1 .. ' ' .. record:sub(textStart)
  else
    queue.freshCount = queue.freshCount - 1
    record = nextPosition() .. ' 1 ' .. redis.call('LPOP', queue.FRESH)
  end
  redis.call('HSET', queue.OUT, call.id, record)
  return record
end

return call.run(loans.mendAndOpen, 1, function(stay)
  local line, record = queue.line, redis.call('HGET', queue.OUT, call.id)
  if not record and line.enter(stay) then record = lendFirst() end
  if record then loans.extend(call.id) end
  line.serve()
  return record and line.granted(record) or line.refused()
end)
