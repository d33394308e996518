-- The weights that count against one limit of a throttle, each from a time until some `length` after it. A weight
-- that is held has the end of its lease as its time, so that of a dead holder is charged then, with nobody's help.
--
-- A tally is the span (see history.lua) of its caller's length. Those of other clients' lengths follow by `next`.
-- throttle_summary.lua says how it is stored.
local clock = require('clock')
local whole = require('whole')
local openHistory = require('history')
local Summary = require('throttle_summary')
local openBuckets = require('throttle_bucket')

local micros = clock.micros

local Tally

-- For a tally whose sum Summary.read() cannot tell.
local function catchUp(tally)
  local onLeft = tally.bucket and function(weight, time) Tally.buckets.charge(tally, weight, time) end
  local history, oldest, own = openHistory(tally.key), tally.start, nil
  for length, start, sum, seen in tally.summary:match('^[^|]*'):gmatch('(%d+):(%d+):(%d+):(%d+)') do
    local span = { length = tonumber(length), start = tonumber(start), sum = tonumber(sum), seen = tonumber(seen) }
    if span.length == tally.length or micros <= span.seen + span.length + Summary.GRACE then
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
  local summary, sum, seen, mark, note, lapsed = Summary.read(key, demand)
  local tally = {
    key = key, length = demand.length, start = demand.start, sum = sum or 0, seen = micros, next = nil,
    summary = summary, mark = mark or '+', lapsed = lapsed, ends = 0,
    changed = lapsed or seen and micros - seen > Summary.GRACE / 2,
    bucket = nil, note = note or summary:match('|(.*)'), debt = 0, pace = 0,
  }
  if demand.kind == 'bucket' then
    Tally.buckets = Tally.buckets or openBuckets()
    Tally.buckets.open(tally, demand)
  end
  if not sum then catchUp(tally) end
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

-- Stores the summary, with a new entry if there is an `id`. The tally's `ends` is then when nothing counts any more.
local function save(tally, id, weight, time)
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
  Summary.write(key, tally.summary, tally.lapsed, summary, id, weight, time and whole(time))
  tally.ends = latest + longest > micros and latest + longest or micros
  if tally.bucket then tally.ends = tally.ends + Tally.buckets.timeToRefill(tally) end
  tally.summary, tally.lapsed, tally.changed = summary, nil, false
end

local function add(tally, id, weight, time)
  count(tally, weight, time)
  save(tally, id, weight, time)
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
