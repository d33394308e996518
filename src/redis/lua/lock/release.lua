-- Ends a lease, and tells whether it was still there to end.
local FORMAT_VERSION = require('format_version')

-- One holder, and nobody in line: see enter.lua. A lease that has run out unnoticed was still nobody else's.
if #ARGV == 5 and ARGV[2] == '' and redis.call('EXISTS', KEYS[4]) == 0 then
  local STATE, RECEIPTS, LEASES, id = KEYS[1], KEYS[2], KEYS[7], ARGV[4]
  local state = redis.call('HMGET', STATE, 'version', 'expiry', id)
  local keysExpiry, record = state[2], state[3]
  if state[1] == FORMAT_VERSION and record then
    redis.call('ZREM', LEASES, id)
    redis.call('HDEL', STATE, id)
    redis.call('HINCRBY', STATE, 'used', '-' .. record:match('^%d+'))
    redis.call('ZADD', RECEIPTS, keysExpiry, id)
    redis.call('PEXPIREAT', RECEIPTS, keysExpiry)
    return { 1 }
  end
end

local call = require('call')
local receipts = require('receipts')
local lock = require('lock')

return call.run(lock.open, 0, function()
  local line, held = lock.line, lock.drop(call.id)
  if held then receipts.keep(call.id, lock.keysExpiry) end
  line.serve()
  return (held or call.hasReceipt()) and line.granted() or line.refused()
end)
