-- What can become of a throttle's grant: its holds are renewed or changed, and its charges refunded.
local call = require('call')
local Tally = require('throttle_tally')
local usage = require('throttle_usage')

local micros, tallyOf = call.micros, usage.tallyOf

local grant = {}

-- The end of the lease of `id` in a limit, and its weight, if it holds one there.
function grant.holdOf(demand, id)
  local time, weight = Tally.find(tallyOf(demand), id)
  if time and time > micros then return time, weight end
end

-- Gives what `id` holds the weights of the terms, until `time` if given. Tells whether it still holds everything.
function grant.hold(id, time)
  for _, demand in ipairs(call.terms) do
    if demand.holds and not grant.holdOf(demand, id) then return false end
  end
  for _, demand in ipairs(call.terms) do
    if demand.holds then
      local expiry, weight = grant.holdOf(demand, id)
      Tally.remove(tallyOf(demand), id, expiry, weight)
      Tally.add(tallyOf(demand), id, demand.weight, time or expiry)
    end
  end
  return true
end

function grant.renew() return grant.hold(call.id, micros + math.ceil(call.terms.lease * 1000)) end

-- Takes a weight off one charge, as far as that still counts. A window finds it by its id, and a bucket by its stamp.
function grant.refund(demand, id, weight, stamp)
  local tally = tallyOf(demand)
  if tally.bucket then return stamp and Tally.buckets.refund(tally, weight, stamp) end
  local time, charged = Tally.find(tally, id)
  if not time then return end
  Tally.remove(tally, id, time, charged)
  if charged > weight then Tally.add(tally, id, charged - weight, time) end
end

-- Hands back a grant that its caller never saw.
function grant.handBack()
  local stamp = call.hasReceipt()
  for _, demand in ipairs(call.terms) do
    if demand.holds then
      local time, weight = Tally.find(tallyOf(demand), call.id, demand.weight)
      if time then Tally.remove(tallyOf(demand), call.id, time, weight) end
    else
      grant.refund(demand, call.id, demand.weight, stamp)
    end
  end
  if stamp then redis.call('ZREM', KEYS[2], call.id) end
end

return grant
