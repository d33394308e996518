-- Gives what the call `id` holds the weights of the terms, and tells whether its lease, if it has one, is still there.
-- Each of the `changes` to what it was charged is `LIMIT WEIGHT CHARGE STAMP`: the limit's number, a weight that is
-- below 0 for a refund, the charge's id, and its stamp or else the id of the operation that made it.
local call = require('call')
local usage = require('throttle_usage')
local grant = require('throttle_grant')
local throttle = require('throttle')

return throttle.run(2, function(id, changes)
  local stamp = call.hasReceipt()
  for index, change, charge, madeAt in (stamp and '' or changes):gmatch('(%d+) (%S+) (%S+) (%S+)') do
    local demand, weight = call.terms[tonumber(index)], tonumber(change)
    if weight > 0 then
      usage.charge(demand, charge, weight)
    else
      local isId = madeAt:find('.', 1, true)
      grant.refund(demand, charge, -weight, isId and call.hasReceipt(madeAt) or not isId and tonumber(madeAt))
    end
    usage.stamp = usage.stamp or call.micros
  end
  return throttle.serve(grant.hold(id), stamp or usage.stamp)
end)
