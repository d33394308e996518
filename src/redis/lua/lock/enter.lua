-- Grants a lease, or keeps a place in line for `stay` ms. A grant comes with its token.
local FORMAT_VERSION = require('format_version')

-- One caller, nobody in line, and keys that last: what lock.grant() does, before anything else is loaded. With the
-- like in release.lua, this halves the server's work for an uncontended lock.
if #ARGV == 6 and redis.call('EXISTS', KEYS[4]) == 0 then
  local STATE, RECEIPTS, LEASES, answered, id = KEYS[1], KEYS[2], KEYS[7], ARGV[2], ARGV[4]
  local state = redis.call('HMGET', STATE, 'version', 'used', 'token', 'expiry')
  local used, lastToken, keysExpiry = state[2], state[3], state[4]
  if state[1] == FORMAT_VERSION and not answered:find(' ', 1, true)
    and (used == '0' or redis.call('HEXISTS', STATE, id) == 0) then
    local weight, limit, lease = ARGV[5]:match('([^ ]+) ([^ ]+) (.+)')
    local clock = redis.call('TIME')
    local micros = clock[1] * 1e6 + clock[2]
    local expiry = math.ceil(micros / 1000) + math.ceil(lease)
    used = used == '0' and weight or string.format('%d', used + weight)
    if (used == limit or used - limit < 0) and expiry - keysExpiry <= 0 then
      local token = string.format('%d', math.max(lastToken + 1, micros))
      -- First, so that a full server lets the rest pass.
      redis.call('ZREM', RECEIPTS, answered)
      redis.call('ZADD', LEASES, string.format('%d', expiry), id)
      redis.call('PEXPIREAT', LEASES, keysExpiry)
      redis.call('HSET', STATE, 'used', used, 'token', token, id, weight .. ' ' .. token)
      return { { 1, -1, 0, token } }
    end
  end
end

local call = require('call')
local lock = require('lock')

return call.run(lock.open, 1, function(stay)
  local line, token = lock.line, lock.token()
  if token then
    lock.extendLease()
  elseif line.enter(stay) then
    token = lock.grant()
  end
  line.serve()
  return token and line.granted(token) or line.refused()
end)
