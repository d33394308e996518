-- The holders of a semaphore or a section.
--
-- KEYS: state, receipts, the line's four, leases.
local call = require('call')
local whole = require('whole')
local leases = require('leases')
local Line = require('line')

local STATE, LEASES = KEYS[1], KEYS[7]
local now = call.now

-- state holds version, used, token and expiry, and then a field for each holder.
local OWN_FIELDS = 4

local used, lastToken, keysExpiry = call.readState('used', 'token', 'expiry')
used, lastToken = tonumber(used) or 0, tonumber(lastToken) or 0

local lock = { line = nil, keysExpiry = tonumber(keysExpiry) or 0 }

-- The caller's token, if it is a holder.
function lock.token()
  local record = redis.call('HGET', STATE, call.id)
  return record and record:match('%d+$')
end

-- Tells whether it was a holder.
function lock.drop(holder)
  local record = redis.call('HGET', STATE, holder)
  redis.call('ZREM', LEASES, holder)
  if not record then return false end
  redis.call('HDEL', STATE, holder)
  used = redis.call('HINCRBY', STATE, 'used', '-' .. record:match('^%d+'))
  return true
end

-- Also sets the given fields of the state. The keys outlive the longest lease, whoever's it is, by a little, so that
-- the grants that follow need not move their expiry.
function lock.extendLease(...)
  local expiry = now + math.ceil(call.terms.span)
  if expiry > lock.keysExpiry then lock.keysExpiry = expiry + math.min(math.ceil(call.terms.span / 8), 1000) end
  redis.call('ZADD', LEASES, whole(expiry), call.id)
  redis.call('HSET', STATE, 'expiry', whole(lock.keysExpiry), ...)
  call.expireAt(lock.keysExpiry, { STATE, LEASES })
end

-- Makes the caller a holder, and returns its token.
function lock.grant()
  lastToken, used = math.max(lastToken + 1, call.micros), used + call.terms.weight
  local token = whole(lastToken)
  call.stampVersion()
  lock.extendLease('used', whole(used), 'token', token, call.id, whole(call.terms.weight) .. ' ' .. token)
  return token
end

local function room(wanted) return wanted.limit - used end

function lock.open()
  if used > 0 then
    if redis.call('HLEN', STATE) - OWN_FIELDS > redis.call('ZCARD', LEASES) then
      -- No lease can have been longer than this.
      leases.restore(LEASES, STATE, lock.keysExpiry)
      call.expireAt(lock.keysExpiry, { LEASES })
    end
    leases.dropLapsed(LEASES, lock.drop)
  end
  lock.line = Line.open(3, room, function() return leases.nextEnd(LEASES) end)
end

return lock
