-- For each limit: its room, and the microseconds until it has room for the terms' weight, or with `forMore` for one
-- more than now. As text, which can say inf. The reply begins with the microseconds of pause that are left, and ends
-- with where to go on if a window has too many entries for one script. The caller then sends that as `progress`.
local call = require('call')
local whole = require('whole')
local openHistory = require('history')
local usage = require('throttle_usage')
local throttle = require('throttle')

local micros = call.micros

-- The microseconds until `excess` has left a window, or nothing if that is not known yet; and how far it has looked.
-- What is held counts as if it were charged now, or with `staysHeld` for ever.
local function timeInWindow(demand, excess, staysHeld, reached, left)
  if reached <= micros - demand.length then reached, left = micros - demand.length, excess end
  if left > 0 and call.steps > 0 then
    reached, left = openHistory(usage.tallyOf(demand).key).seek(reached, micros, left, call.steps)
  end
  if left > 0 and reached < micros then return nil, reached, left end
  return left > 0 and staysHeld and math.huge or reached + demand.length - micros, reached, left
end

local function timeUntilRoom(demand, weight, staysHeld, ...)
  local excess = weight - usage.roomFor(demand)
  if weight == 0 or excess <= 0 then return 0 end
  if demand.limit == 0 or demand.kind == 'slots' then return math.huge end
  if demand.kind == 'window' then return timeInWindow(demand, excess, staysHeld, ...) end
  local tally = usage.tallyOf(demand)
  if staysHeld and weight > demand.size - tally.sum then return math.huge end
  return (weight + tally.sum + tally.debt - demand.size) * tally.pace
end

return throttle.run(2, function(forMore, progress)
  local pauseLeft = math.max(0, usage.pauseEnd(true) - micros, usage.pauseEnd(false) - micros)
  local reply, nextFigure, reachedAll, isKnown = { whole(pauseLeft) }, progress:gmatch('%d+'), {}, true
  for at, demand in ipairs(call.terms) do
    local room, weight = pauseLeft > 0 and 0 or math.max(0, usage.roomFor(demand)), demand.weight
    if forMore == '1' then weight = room > 0 and room == demand.size and 0 or room + 1 end
    local time, reached, left =
      timeUntilRoom(demand, weight, forMore == '1', tonumber(nextFigure() or 0), tonumber(nextFigure() or 0))
    reply[2 * at], reply[2 * at + 1] = string.format('%.0f', room), string.format('%.0f', time or 0)
    reachedAll[at], isKnown = string.format('%d %d', reached or 0, left or 0), isKnown and time
  end
  reply[#reply + 1] = isKnown and '' or table.concat(reachedAll, ' ')
  return call.unfinished() or reply
end)
