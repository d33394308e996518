-- What a throttle's limits are used for, and its pauses, as the operation in hand sees and changes them.
--
-- KEYS: state, receipts, the line's two, the shared limits; then for each caller's key its pause and its own limits.
local call = require('call')
local receipts = require('receipts')
local demandsOf = require('throttle_demands')
local Summary = require('throttle_summary')
local Tally = require('throttle_tally')
local extendState = require('throttle_expiry')

local STATE = KEYS[1]
local micros, now = call.micros, call.now

local keyPrefix = STATE:sub(1, -#'state' - 1)
local pausedUntil, stateExpiry = call.readState('paused', 'expiry')
stateExpiry = (stateExpiry or 0) + 0

local usage, tallies

local function parseTerms(text)
  local key, lease = text:match('^([^ ]+) ([^ ]+)')
  return { key = key, lease = lease, unpack(demandsOf(text)) }
end

-- Of a `perKey` limit, that of the caller's key.
local function tallyOf(demand)
  local tally = tallies[demand.tag]
  if not tally then
    tally = Tally.open(keyPrefix .. demand.tag .. (demand.own and call.terms.key or ''), demand)
    tallies[demand.tag] = tally
  end
  return tally
end

-- The end of the pause of the caller's `own` key, or of that of all.
local function pauseEnd(own)
  if not own then return usage.pausedUntil end
  usage.keyPausedUntil = usage.keyPausedUntil or usage.mayBePaused and call.terms.key ~= '-'
    and tonumber(redis.call('HGET', keyPrefix .. 'pause' .. call.terms.key, 'paused')) or 0
  return usage.keyPausedUntil
end

-- The whole weight that fits now. It is below 0 where a limit is overdrawn.
local function roomFor(demand)
  if demand.limit == 0 or demand.limit == math.huge then return demand.size end
  local tally = tallyOf(demand)
  local span = tally.length == demand.length and tally or Tally.spanOf(tally, demand.length)
  if span.isShort then return 0 end
  return demand.size - span.sum - (tally.bucket and Tally.buckets.owed(tally) or 0)
end

-- Whether the caller's weights fit, beside what is `reserved(demand)`.
local function hasRoom(reserved)
  if pauseEnd(false) > micros or pauseEnd(true) > micros then return false end
  local terms = call.terms
  for at = 1, #terms do
    local demand = terms[at]
    if demand.weight > 0 and demand.weight + (reserved and reserved(demand) or 0) > roomFor(demand) then
      return false
    end
  end
  return true
end

-- Counts a weight against a rate from now. A bucket keeps nothing for each call, so a charge that can be refunded
-- has a `stamp`: its time, which the caller hands back with the refund. Until then a receipt has it.
local function charge(demand, id, weight)
  if demand.kind == 'window' then
    Tally.add(tallyOf(demand), id, weight, micros)
  elseif demand.kind == 'bucket' then
    local tally = tallyOf(demand)
    local stamp = Tally.buckets.charge(tally, weight, micros)
    if not demand.holds then usage.stamp = math.max(usage.stamp or 0, stamp) end
  end
end

local function begin() tallies, usage.keyPausedUntil, usage.lastsUntil, usage.stamp = {}, false, 0, false end

-- Ends an operation. One that has a `stamp` leaves a receipt. The state lasts until `lastsUntil` at least.
local function save()
  local ends, stamp = usage.lastsUntil, usage.stamp
  for _, tally in next, tallies do
    if tally.changed then Tally.save(tally) end
    if tally.ends > 0 then Summary.expire(tally.key, tally.ends) end
    if tally.ends > ends then ends = tally.ends end
  end
  if ends > stateExpiry * 1000 then stateExpiry = extendState(ends) end
  if stamp and stateExpiry > now then receipts.keep(call.id, stateExpiry, stamp) end
end

usage = {
  keyPrefix = keyPrefix, pausedUntil = tonumber(pausedUntil) or 0, mayBePaused = true,
  -- Those of the operation in hand.
  keyPausedUntil = false, lastsUntil = 0, stamp = false,
  parseTerms = parseTerms, tallyOf = tallyOf, pauseEnd = pauseEnd, roomFor = roomFor, hasRoom = hasRoom,
  charge = charge, begin = begin, save = save,
}

return usage
