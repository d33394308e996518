-- What a throttle's limits are used for, and its pauses, as the operation in hand sees and changes them. Each function
-- costs time in every call that loads it, so what a plain grant does not need is elsewhere.
--
-- KEYS: state, receipts, the line's two, the shared limits; then for each caller's key its pause and its own limits.
-- Terms: `KEY LEASE`, and for each limit `KIND:NAME SCOPE HOLDS WEIGHT LIMIT INTERVAL BURST`. KEY is the caller's key
-- after a colon, or `-` for none. SCOPE is `own` or `all`, and HOLDS is 1 if the weight is held until the release.
-- A `demand` is one limit's part of the terms. A limit on what is held at once is a window of no length.
local call = require('call')
local Tally = require('throttle_tally')

local STATE = KEYS[1]
local micros, now = call.micros, call.now

-- Of a token. Less than this is a rounding error, and must not hold up a whole one.
local TOLERANCE = 1e-9

local keyPrefix = STATE:sub(1, -#'state' - 1)
local pausedUntil, stateExpiry = call.readState('paused', 'expiry')
stateExpiry = (stateExpiry or 0) + 0

local usage, tallies
-- The demands by their text, which callers with different keys have in common.
local parsed = {}

local function parseTerms(text)
  local key, lease, at = text:match('^([^ ]+) ([^ ]+)()')
  text = text:sub(at)
  local demands = parsed[text]
  if not demands then
    demands, at = { nil }, 1
    while at < #text do
      local tag, kind, scope, holds, weight, limit, interval, burst, after =
        text:match('^ ((%l+):[^ ]*) (%l+) (%d) (%d+) (%S+) (%S+) (%d+)()', at)
      at, limit, interval = after, limit + 0, interval * 1000
      demands[#demands + 1] = {
        tag = tag, kind = kind, own = scope == 'own', holds = holds == '1', weight = weight + 0, limit = limit,
        interval = interval, length = kind == 'window' and math.ceil(interval) or 0,
        size = kind == 'bucket' and limit > 0 and burst + 0 or limit,
      }
    end
    parsed[text] = demands
  end
  return { key = key, lease = lease, unpack(demands) }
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
  return demand.size - span.sum - (tally.debt > 0 and math.ceil(tally.debt - TOLERANCE) or 0)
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

-- Ends an operation. One that has a `stamp` leaves a receipt. The state outlives everything else, and `lastsUntil`,
-- by a little, so that few need to move its expiry.
local function save()
  local ends, stamp = usage.lastsUntil, usage.stamp
  for _, tally in next, tallies do
    if tally.changed then Tally.save(tally) end
    -- No earlier, since a time that has passed while the script ran deletes the key at once.
    if tally.ends > 0 then redis.call('PEXPIREAT', tally.key, call.whole(tally.ends / 1000 + 1)) end
    if tally.ends > ends then ends = tally.ends end
  end
  if ends > stateExpiry * 1000 then
    local expiry = math.ceil(ends / 1000)
    stateExpiry = expiry + math.min(math.ceil((expiry - now) / 8), 1000)
    call.stampVersion()
    redis.call('HSET', STATE, 'expiry', call.whole(stateExpiry))
    call.expireAt(stateExpiry, { STATE })
  end
  if stamp and stateExpiry > now then call.keepReceipt(stateExpiry, stamp) end
end

usage = {
  keyPrefix = keyPrefix, pausedUntil = tonumber(pausedUntil) or 0, mayBePaused = true,
  -- Those of the operation in hand.
  keyPausedUntil = false, lastsUntil = 0, stamp = false,
  parseTerms = parseTerms, tallyOf = tallyOf, pauseEnd = pauseEnd, roomFor = roomFor, hasRoom = hasRoom,
  charge = charge, begin = begin, save = save,
}

return usage
