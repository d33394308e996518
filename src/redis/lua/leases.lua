-- A sorted set of holders, by the end of each one's lease in milliseconds.
local call = require('call')
local whole = require('whole')

-- The most holders that one script deals with, and what each costs.
local BATCH, HOLDER_STEPS = '101', 10

local leases = { nextEnd = nil, dropLapsed = nil, restore = nil }

function leases.nextEnd(key) return tonumber(redis.call('ZRANGE', key, '0', '0', 'WITHSCORES')[2]) or math.huge end

function leases.dropLapsed(key, drop)
  for _, holder in ipairs(redis.call('ZRANGEBYSCORE', key, '0', whole(call.now - 1), 'LIMIT', '0', BATCH)) do
    if not call.afford(HOLDER_STEPS) then return end
    drop(holder)
  end
end

-- If the set was evicted, what a dead holder had would never come back. This gives a lease to holders in the hash
-- that have none. Where there are many it takes a sample, and later scripts find the rest.
function leases.restore(key, hash, expiry)
  for _, field in ipairs(redis.call('HRANDFIELD', hash, 5 * BATCH)) do
    if field:find('.', 1, true) then redis.call('ZADD', key, 'NX', whole(expiry), field) end
  end
end

return leases
