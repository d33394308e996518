-- enter.lua for a throttle whose limits are all rates from the start. Redis builds a script's functions and tables anew
-- for each call, which is most of what enter.lua costs. So this decides the common case with the few that it needs:
-- nobody waits, nothing is paused, and the call is new, and fits or does not stay.
--
-- The first operation that it cannot decide goes to the full script, with all those behind it. That happens here and
-- not by a second round trip, in which later calls would overtake them.
local FORMAT_VERSION = require('format_version')
local clock = require('clock')
local whole = require('whole')
local receipts = require('receipts')
local demandsOf = require('throttle_demands')
local Summary = require('throttle_summary')
local openBuckets = require('throttle_bucket')
local extendState = require('throttle_expiry')

local KEYS, ARGV, micros = KEYS, ARGV, clock.micros
local replies, hasMemory, buckets = { nil }, false, nil

-- Reads the limits from the one `at` on, and only then changes them, the last first. `fits` is about those before, and
-- their keys end at `sharedAt` and `ownAt`. Returns whether the call is granted, when its charges end, and its stamp;
-- or nothing, if it is for the full script.
local function take(id, stays, demands, at, sharedAt, ownAt, fits)
  local demand = demands[at]
  if demand.own then ownAt = ownAt + 1 else sharedAt = sharedAt + 1 end
  local key, weight = KEYS[demand.own and ownAt or sharedAt], demand.weight
  local old, sum, seen, mark, note, lapsed, tally
  if weight > 0 then
    old, sum, seen, mark, note, lapsed = Summary.read(key, demand)
    if mark ~= '-' then return end
    if demand.kind == 'bucket' then
      buckets = buckets or openBuckets()
      tally = { sum = sum, note = note, bucket = nil, debt = 0, pace = 0, changed = false }
      buckets.open(tally, demand)
    end
    if old or tally or not hasMemory then
      -- Adding 0 changes nothing. It answers if an earlier try was granted, and fails if the server is full.
      local trace = tally and id or id .. ' ' .. whole(weight)
      if redis.pcall('ZADD', tally and KEYS[2] or key, 'XX', 'INCR', '0', trace) then return end
      hasMemory = true
    end
    fits = fits and weight + sum + (tally and buckets.owed(tally) or 0) <= demand.size
  end

  local ends, stamp = 0, nil
  if demands[at + 1] then
    fits, ends, stamp = take(id, stays, demands, at + 1, sharedAt, ownAt, fits)
    if not ends then return end
  elseif stays and not fits then
    return
  end
  if weight == 0 or not (fits or lapsed or old and micros - seen > Summary.GRACE / 2) then return fits, ends, stamp end

  local entry, time = nil, whole(micros)
  if fits and tally then
    stamp = math.max(stamp or 0, buckets.charge(tally, weight, micros))
    note = tally.note
  elseif fits then
    entry, sum = id, sum + weight
  end
  local summary = demand.lengthText .. ':' .. demand.startText .. ':' .. whole(sum) .. ':' .. time .. ' -|' .. note
  Summary.write(key, old, lapsed, summary, entry, weight, time)
  -- A window lasts as long as its latest entry.
  if not entry and not tally then return false, ends end
  local ownEnds = micros + (tally and buckets.timeToRefill(tally) or demand.length)
  Summary.expire(key, ownEnds)
  return fits, ownEnds > ends and ownEnds or ends, stamp
end

local demands = demandsOf(ARGV[5])
-- After the shared limits, each caller with a key has that key's pause, and its own limits.
local pauseAt, keysEach = 5, 1
for at = 1, #demands do
  if demands[at].own then keysEach = keysEach + 1 else pauseAt = pauseAt + 1 end
end
local obstacles = { KEYS[3], KEYS[4], KEYS[pauseAt] }
for at = pauseAt + keysEach, #KEYS, keysEach do obstacles[#obstacles + 1] = KEYS[at] end
local state = redis.call('EXISTS', unpack(obstacles)) == 0
  and redis.call('HMGET', KEYS[1], 'version', 'paused', 'expiry')

if state and (state[1] or FORMAT_VERSION) == FORMAT_VERSION and (state[2] or 0) + 0 <= micros then
  local stateExpiry = (state[3] or 0) + 0
  for at = 4, #ARGV, 3 do
    if at > 4 then demands, pauseAt = demandsOf(ARGV[at + 1]), pauseAt + keysEach end
    local granted, ends, stamp = take(ARGV[at], ARGV[at + 2] ~= '0', demands, 1, 4, pauseAt, true)
    if not ends then break end
    if ends > stateExpiry * 1000 then stateExpiry = extendState(ends) end
    if stamp and stateExpiry > clock.now then receipts.keep(ARGV[at], stateExpiry, stamp) end
    replies[#replies + 1] = stamp and { 1, -1, 0, stamp } or granted and 1 or 0
  end
  if 3 + 3 * #replies == #ARGV then
    if ARGV[2] ~= '' then receipts.clearAnswered() end
    return replies
  end
end

local call = require('call')
local enter = require('throttle_enter')

call.replies = replies
return enter()
