-- When a throttle's waiter should next be looked at.
local call = require('call')
local openHistory = require('history')
local usage = require('throttle_usage')

-- Returns chance(terms, own, reserved): when to look again whether the key's `own` limits, or the shared ones, have
-- room for these terms beside what is `reserved(demand)`. It is not later than now if they have, and nothing if this
-- client cannot tell, since it does not have one of the limits.
return function()
  local micros, declared = call.micros, {}
  -- How many entries a script reads for it.
  local LOOK_AHEAD = 32
  for _, key in ipairs(KEYS) do declared[key:sub(#usage.keyPrefix + 1)] = true end

  -- If no holder gives any back.
  local function whenGone(demand, excess)
    if demand.limit == 0 then return math.huge end
    if call.isBehind then return micros + 1 end
    local tally = usage.tallyOf(demand)
    if tally.bucket then
      local owed = demand.size - tally.sum - usage.roomFor(demand)
      if excess <= owed then
        return micros + math.max(1, math.ceil((excess + tally.debt - owed) * demand.interval / demand.limit))
      end
      excess = excess - owed
    end
    return openHistory(tally.key).seek(micros - demand.length, math.huge, excess, LOOK_AHEAD) + demand.length
  end

  return function(terms, own, reserved)
    local chance = usage.pauseEnd(own)
    for _, demand in ipairs(terms) do
      if demand.own == own and demand.weight > 0 then
        if not declared[demand.tag .. (own and terms.key or '')] then return nil end
        local excess = demand.weight + (reserved and reserved(demand) or 0) - usage.roomFor(demand)
        if excess > 0 then chance = math.max(chance, whenGone(demand, excess)) end
      end
    end
    return chance
  end
end
