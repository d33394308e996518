-- Ends a lease and charges the rates that it held, with the call's final weights. Tells whether it was still there.
local call = require('call')
local Tally = require('throttle_tally')
local usage = require('throttle_usage')
local grant = require('throttle_grant')
local throttle = require('throttle')

return throttle.run(0, function()
  local heldAll = true
  for _, demand in ipairs(call.terms) do
    if demand.holds then
      local time, weight = grant.holdOf(demand, call.id)
      if time then
        Tally.remove(usage.tallyOf(demand), call.id, time, weight)
        if demand.weight > 0 then usage.charge(demand, call.id, demand.weight) end
      else
        heldAll = false
      end
    end
  end
  if heldAll then usage.stamp = call.micros end
  return throttle.serve(heldAll or call.hasReceipt())
end)
