import { LINE, lineKeys } from './line.js';
import { COMMON_KEYS, PRELUDE, script } from './prelude.js';

export const LOCK_KEYS = [...COMMON_KEYS, ...lineKeys('line'), 'leases'];

const LOCK = `${PRELUDE}${LINE}
local LEASES = KEYS[7]
local state = redis.call('HMGET', STATE, 'used', 'token', 'expiry')
local used, lastToken, keysExpiry = tonumber(state[1]) or 0, tonumber(state[2]) or 0, tonumber(state[3]) or 0

local function drop(holder)
  local record = redis.call('HGET', STATE, holder)
  redis.call('ZREM', LEASES, holder)
  if not record then return false end
  redis.call('HDEL', STATE, holder)
  used = redis.call('HINCRBY', STATE, 'used', '-' .. record:match('^%d+'))
  return true
end

if used > 0 then
  for _, holder in ipairs(redis.call('ZRANGEBYSCORE', LEASES, '0', whole(now - 1))) do drop(holder) end
end

-- The keys live as long as the longest lease, whoever's it is.
local function extendLease(...)
  local expiry = now + math.ceil(terms.span)
  keysExpiry = math.max(keysExpiry, expiry)
  redis.call('ZADD', LEASES, whole(expiry), id)
  redis.call('HSET', STATE, 'expiry', whole(keysExpiry), ...)
  expireAt(keysExpiry, { STATE, LEASES })
end

local line = Line(3, function(wanted) return wanted.limit - used end, function() return firstScore(LEASES) end)
`;

// prettier-ignore
export const LOCK_SCRIPTS = {
  enter: script(LOCK, 'stay', `
    local record = redis.call('HGET', STATE, id)
    local token = record and record:match('%d+$')
    if token then
      extendLease()
    elseif line.enter(stay) then
      lastToken, used = math.max(lastToken + 1, micros), used + terms.weight
      token = whole(lastToken)
      stampVersion()
      extendLease('used', whole(used), 'token', token, id, whole(terms.weight) .. ' ' .. token)
    end
    line.serve()
    return token and line.granted(token) or line.refused()`),

  poll: script(LOCK, 'stay, abandoned', `
    return line.poll(stay, abandoned)`),

  leave: script(LOCK, '', `
    line.leave(id)
    drop(id)
    line.serve()
    return line.granted()`),

  renew: script(LOCK, '', `
    if redis.call('HEXISTS', STATE, id) == 0 then return { 0 } end
    extendLease()
    return { 1 }`),

  release: script(LOCK, '', `
    local held = drop(id)
    if held then keepReceipt(keysExpiry) end
    line.serve()
    return (held or hasReceipt()) and line.granted() or line.refused()`),
};
