-- Forgets the charges of the caller's key and lifts its pause; with no key, the shared ones. What is held stays.
local call = require('call')
local openHistory = require('history')
local Tally = require('throttle_tally')
local usage = require('throttle_usage')
local throttle = require('throttle')

local micros = call.micros

local function forgetCharges(tally)
  if not tally.summary then return end
  if tally.bucket then return Tally.buckets.forgive(tally) end
  local isDone = openHistory(tally.key).trim(micros, function(weight, time) Tally.count(tally, -weight, time) end)
  call.isBehind = call.isBehind or not isDone
end

return throttle.run(0, function()
  if call.hasReceipt() then return throttle.serve(true) end
  local own = call.terms.key ~= '-'
  for _, demand in ipairs(call.terms) do
    if demand.own == own and demand.kind ~= 'slots' then forgetCharges(usage.tallyOf(demand)) end
  end
  if call.isBehind then return call.unfinished() end
  redis.call('HDEL', own and usage.keyPrefix .. 'pause' .. call.terms.key or KEYS[1], 'paused')
  usage[own and 'keyPausedUntil' or 'pausedUntil'] = 0
  -- The receipt has to last even if nothing counts, or a resent reset would forget later charges too.
  usage.lastsUntil, usage.stamp = micros + call.terms.lease * 1000, micros
  return throttle.serve(true)
end)
