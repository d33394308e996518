-- The whole of throttle/enter.lua, as a function, since throttle/admit.lua ends in it too.
local call = require('call')
local Tally = require('throttle_tally')
local usage = require('throttle_usage')
local grant = require('throttle_grant')
local openLine = require('throttle_line')
local throttle = require('throttle')

local micros = call.micros
local memoryError = call.memoryError()

-- A full server grants this many calls in an interval, since the workers that would empty it may need quota.
local OVERDRAFT = 1000

-- On a full server: whether the caller's rates have been granted all that they may be. `spends` counts one more.
local function isOverdrawn(spends)
  local longest = 0
  for _, demand in ipairs(call.terms) do longest = math.max(longest, demand.interval) end
  if longest == 0 then return false end
  local grants, ends = (redis.call('HGET', KEYS[1], 'overdraft') or '0 0'):match('(%d+) (%d+)')
  if tonumber(ends) <= micros then grants, ends = 0, micros + math.ceil(longest) end
  if spends then
    redis.call('HSET', KEYS[1], 'overdraft', string.format('%d %d', grants + 1, ends))
    usage.lastsUntil = tonumber(ends)
  end
  return tonumber(grants) >= OVERDRAFT
end

-- Whether an earlier try of this operation was granted, and that still stands; if so, also its stamp. What is left of
-- one that does not stand is handed back.
local function wasGranted(terms)
  local found, missing, stamp = false, false, nil
  for at = 1, #terms do
    local demand = terms[at]
    local tally = (demand.holds or demand.weight > 0) and usage.tallyOf(demand)
    if tally and tally.bucket and not demand.holds then
      stamp = call.hasReceipt()
      found, missing = found or stamp, missing or not stamp
    elseif tally then
      local time = Tally.find(tally, call.id, demand.weight)
      found, missing = found or time, missing or not time or time <= micros - (demand.holds and 0 or demand.length)
    end
  end
  if not found then return false end
  if missing then return grant.handBack() end
  grant.renew()
  return true, stamp
end

local function enter(stay)
  local terms = call.terms
  local granted, stamp = wasGranted(terms)
  if granted then return throttle.serve(true, stamp) end
  if memoryError and isOverdrawn() then return memoryError end
  if throttle.line then granted = throttle.line.enter(stay) else granted = usage.hasRoom() end
  if not granted then
    if not throttle.line and stay ~= '0' then
      throttle.line = openLine()
      throttle.line.join(stay)
    end
    local reply = throttle.serve(false)
    return call.unfinished() or reply
  end
  for at = 1, #terms do
    local demand = terms[at]
    if demand.holds then
      Tally.add(usage.tallyOf(demand), call.id, demand.weight, micros + math.ceil(terms.lease * 1000))
    elseif demand.weight > 0 then
      usage.charge(demand, call.id, demand.weight)
    end
  end
  if memoryError then isOverdrawn(true) end
  return throttle.serve(true, usage.stamp)
end

return function() return throttle.run(1, enter) end
