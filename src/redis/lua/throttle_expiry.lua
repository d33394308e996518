-- A throttle's state outlives everything else, by a little, so that few operations need to move its expiry.
local FORMAT_VERSION = require('format_version')
local clock = require('clock')
local whole = require('whole')

-- Makes it last until after `ends`, in microseconds. Returns its expiry in milliseconds.
return function(ends)
  local expiry = math.ceil(ends / 1000)
  expiry = expiry + math.min(math.ceil((expiry - clock.now) / 8), 1000)
  redis.call('HSET', KEYS[1], 'version', FORMAT_VERSION, 'expiry', whole(expiry))
  redis.call('PEXPIREAT', KEYS[1], whole(expiry))
  return expiry
end
