-- The weights that count against one limit of a throttle, each from a time until some `length` after it. A weight
-- that is held has the end of its lease as its time, so that of a dead holder is charged then, with nobody's help.
--
-- It is all in one sorted set, which therefore expires, or is evicted, as a whole. Times are in microseconds.
--   `ID WEIGHT`  by its time
--   `ID`         by minus its weight, unless that is 1
--   the summary  at 1: `LENGTH:START:SUM:SEEN` for each length in use, a mark, `|` and the bucket's note
--
-- The mark is `-` if no entry was later than the summary's writing, else `+`. It also tells the builds that write
-- none that entries from before START may still be there.
--
-- A tally is the span (see history.lua) of its caller's length. Those of other clients' lengths follow by `next`.
local call = require('call')
local openHistory = require('history')
local openBuckets = require('throttle_bucket')

local micros, whole = call.micros, call.whole

-- A length that no client has used for this much longer than itself no longer keeps entries.
local GRACE = 5e6
-- About 32 years, which keeps times exact.
local LONGEST = 1e15

local Tally

-- For a tally with several lengths, or with many entries that have ceased to count.
local function catchUp(tally)
  local onLeft = tally.bucket and function(weight, time) Tally.buckets.charge(tally, weight, time) end
  local history, oldest, own = openHistory(tally.key), tally.start, nil
  for length, start, sum, seen in tally.summary:match('^[^|]*'):gmatch('(%d+):(%d+):(%d+):(%d+)') do
    local span = { length = tonumber(length), start = tonumber(start), sum = tonumber(sum), seen = tonumber(seen) }
    if span.length == tally.length or micros <= span.seen + span.length + GRACE then
      history.slide(span, micros - span.length, onLeft)
      oldest = math.min(oldest, span.start, micros - span.length)
      if span.length == tally.length then own = span else span.next, tally.next = tally.next, span end
    end
  end
  own = own or history.newSpan(tally.start, tally.next)
  tally.start, tally.sum, tally.isShort, tally.changed = own.start, own.sum, own.isShort, true
  history.trim(math.min(oldest, own.start))
end

local function open(key, demand)
  local length = demand.length
  local start = micros - length
  -- The summary, and as a rule all the entries that have ceased to count.
  local found = redis.call('ZRANGEBYSCORE', key, '1', whole(start), 'WITHSCORES', 'LIMIT', '0', '16')
  local summary = found[1]
  local storedLength, storedStart, sum, seen, mark, note
  if summary then
    storedLength, storedStart, sum, seen, mark, note = summary:match('^(%d+):(%d+):(%d+):(%d+) ([-+]?)|(.*)')
  end
  local tally = {
    key = key, length = length, start = start, sum = 0, seen = micros, next = nil,
    summary = summary, mark = summary and '+' or '-', lapsed = nil, changed = false, ends = 0,
    bucket = nil, note = note or summary and summary:match('|(.*)') or '', debt = 0, pace = 0,
  }
  if demand.kind == 'bucket' then
    Tally.buckets = Tally.buckets or openBuckets()
    Tally.buckets.open(tally, demand)
  end
  if not summary then return tally end
  storedStart = storedLength == whole(length) and storedStart + 0
  if not storedStart or storedStart > start or found[32] then
    catchUp(tally)
    return tally
  end
  sum = sum + 0
  local lapsed = found[3] and {}
  for at = 3, #found, 2 do
    local id, weight = found[at]:match('(%S+) (%d+)')
    local time = found[at + 1] + 0
    lapsed[at - 2], lapsed[at - 1] = found[at], id
    if time > storedStart then
      sum = math.max(0, sum - weight)
      -- A bucket is charged for what a dead holder held.
      if tally.bucket and weight ~= '0' then Tally.buckets.charge(tally, weight + 0, time) end
    end
  end
  tally.sum, tally.mark, tally.lapsed, tally.changed = sum, mark, lapsed, lapsed or micros - seen > GRACE / 2
  return tally
end

-- The span of a length, which need not be the caller's: clients may disagree on it.
local function spanOf(tally, length)
  local span = tally
  while span and span.length ~= length do span = span.next end
  if not span then
    span = openHistory(tally.key).newSpan(micros - length, tally)
    span.length, span.next, tally.next, tally.changed = length, tally.next, span, true
  end
  span.seen = micros
  return span
end

-- Changes the sums by a weight at that time.
local function count(tally, weight, time)
  local span = tally
  tally.changed = true
  repeat
    if time > span.start then span.sum = math.max(0, span.sum + weight) end
    span = span.next
  until not span
end

-- Stores the summary, with the scores and members of a new entry at `time` if there is one. The tally's `ends` is
-- then when nothing counts any more.
local function save(tally, time, ...)
  local key, span, longest, summary = tally.key, tally, 0, ''
  repeat
    summary = summary .. whole(span.length) .. ':' .. whole(span.start) .. ':' .. whole(span.sum) .. ':'
      .. whole(span.seen) .. ' '
    if span.length > longest then longest = span.length end
    span = span.next
  until not span
  local latest = time or longest == 0 and micros or 0
  if tally.mark ~= '-' or latest < micros then
    latest = math.max(time or 0, tonumber(redis.call('ZRANGE', key, '-1', '-1', 'WITHSCORES')[2]) or 0)
  end
  tally.mark = latest > micros and '+' or '-'
  summary = summary .. tally.mark .. '|' .. tally.note
  redis.call('ZADD', key, '1', summary, ...)
  local old = tally.summary ~= summary and tally.summary
  if tally.lapsed then
    redis.call('ZREM', key, old or '', unpack(tally.lapsed))
  elseif old then
    redis.call('ZREM', key, old)
  end
  tally.ends = latest + longest > micros and latest + longest or micros
  if tally.bucket then tally.ends = tally.ends + math.min((tally.debt + tally.sum) * tally.pace, LONGEST) end
  tally.summary, tally.lapsed, tally.changed = summary, nil, false
end

local function add(tally, id, weight, time)
  count(tally, weight, time)
  if weight == 1 then return save(tally, time, whole(time), id .. ' 1') end
  local figure = whole(weight)
  save(tally, time, whole(time), id .. ' ' .. figure, weight > 0 and '-' .. figure or '0', id)
end

-- The time and weight of an entry, if there is one.
local function find(tally, id, weight)
  if not tally.summary then return nil end
  weight = weight or math.abs(redis.call('ZSCORE', tally.key, id) or 1)
  local time = redis.call('ZSCORE', tally.key, id .. ' ' .. whole(weight))
  return time and time + 0, weight
end

-- Takes what find() returned.
local function remove(tally, id, time, weight)
  redis.call('ZREM', tally.key, id .. ' ' .. whole(weight), id, unpack(tally.lapsed or {}))
  -- It may be among those, and be added again before they would have gone.
  tally.lapsed = nil
  count(tally, -weight, time)
end

Tally = {
  open = open, spanOf = spanOf, count = count, save = save, add = add, find = find, remove = remove, buckets = nil,
}

return Tally
