-- A receipt lets a resent operation see that it has already run. It goes once its reply is known to have arrived.
local clock = require('clock')
local whole = require('whole')

local receiptsExpiry

-- Keeps it until `expiry`. With a `stamp`, a time in microseconds, that is its score, and it goes after an hour.
local function keep(id, expiry, stamp)
  local RECEIPTS = KEYS[2]
  redis.call('ZADD', RECEIPTS, whole(stamp or expiry), id)
  if expiry == receiptsExpiry then return end
  receiptsExpiry = expiry
  redis.call('PEXPIREAT', RECEIPTS, whole(expiry))
  -- Few receipts are left to run out, so one script in eight looks for them.
  if clock.now % 8 > 0 then return end
  local from, to = stamp and '1e15' or '0', stamp and clock.micros - 3600e6 or clock.now - 1
  local lapsed = redis.call('ZRANGEBYSCORE', RECEIPTS, from, whole(to), 'LIMIT', '0', '500')
  if lapsed[1] then redis.call('ZREM', RECEIPTS, unpack(lapsed)) end
end

-- Clears those that the call lists.
local function clearAnswered()
  local answered = ARGV[2]
  if not answered:find(' ', 1, true) then return redis.pcall('ZREM', KEYS[2], answered) end
  local ids = {}
  for id in answered:gmatch('[^ ]+') do ids[#ids + 1] = id end
  redis.pcall('ZREM', KEYS[2], unpack(ids))
end

return { keep = keep, clearAnswered = clearAnswered }
