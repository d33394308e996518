-- Grants nothing for the next `millis`, to the caller's key or to all.
local call = require('call')
local whole = require('whole')
local usage = require('throttle_usage')
local throttle = require('throttle')

return throttle.run(1, function(millis)
  local own = call.terms.key ~= '-'
  local time = math.max(usage.pauseEnd(own), call.micros + math.ceil(millis * 1000))
  if time > call.micros and not call.hasReceipt() then
    local key = own and usage.keyPrefix .. 'pause' .. call.terms.key or KEYS[1]
    redis.call('HSET', key, 'paused', whole(time))
    if own then call.expireAt(math.ceil(time / 1000), { key }) end
    usage[own and 'keyPausedUntil' or 'pausedUntil'] = time
    usage.mayBePaused, usage.lastsUntil, usage.stamp = true, time, call.micros
  end
  return throttle.serve(true)
end)
