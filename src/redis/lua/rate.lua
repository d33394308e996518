-- The history of a rate limiter, and its pause.
--
-- KEYS: state, receipts, the line's four, history, windows.
local call = require('call')
local whole = require('whole')
local openHistory = require('history')
local Line = require('line')

local STATE, HISTORY, WINDOWS = KEYS[1], KEYS[7], KEYS[8]
local micros, now = call.micros, call.now

-- In ms. An interval that no client has used for this much longer than itself no longer keeps history.
local GRACE = 5000

local rate, history = { line = nil }, openHistory(HISTORY)
local pausedUntil = tonumber((call.readState('paused'))) or 0

-- A running sum of the history for each interval in use, by its length in microseconds, so none is counted afresh.
local windows = {}

local function windowOf(wanted)
  local length = math.ceil(wanted.span * 1000)
  windows[length] = windows[length] or history.newSpan(micros - length, select(2, next(windows)))
  windows[length].seen = now
  return windows[length]
end

local function count(time, weight)
  for _, window in pairs(windows) do
    if time > window.start then window.sum = window.sum + weight end
  end
end

local function ownEntry() return call.id .. ' ' .. whole(call.terms.weight) end

-- When the caller was granted its quota, if it was.
function rate.grantedAt() return tonumber(redis.call('ZSCORE', HISTORY, ownEntry())) end

function rate.grantsCounted()
  local longest = math.ceil(call.terms.span * 1000)
  for length in pairs(windows) do longest = math.max(longest, length) end
  return redis.call('ZCOUNT', HISTORY, '(' .. whole(micros - longest), '+inf')
end

function rate.spend()
  redis.call('ZADD', HISTORY, whole(micros), ownEntry())
  count(micros, call.terms.weight)
end

function rate.refund()
  local time = rate.grantedAt()
  if not time then return end
  redis.call('ZREM', HISTORY, ownEntry())
  count(time, -call.terms.weight)
end

function rate.pause(millis)
  pausedUntil = math.max(pausedUntil, micros + math.ceil(millis * 1000))
  redis.call('HSET', STATE, 'paused', whole(pausedUntil))
end

-- History is kept for the longest interval in use, whoever's it is. Returns when the keys expire.
function rate.save()
  local oldest, expiry = windowOf(call.terms).start, math.ceil(pausedUntil / 1000)
  for length, window in pairs(windows) do
    redis.call('HSET', WINDOWS, whole(length), string.format('%d %d %d', window.start, window.sum, window.seen))
    oldest, expiry = math.min(oldest, window.start, micros - length), math.max(expiry, now + math.ceil(length / 1000))
  end
  history.trim(oldest)
  call.stampVersion()
  call.expireAt(expiry + 1, { STATE, HISTORY, WINDOWS })
  return expiry + 1
end

local function room(wanted)
  local window = windowOf(wanted)
  return (pausedUntil > micros or window.isShort) and 0 or wanted.limit - window.sum
end

local function nextChange(wanted)
  if pausedUntil > micros then return pausedUntil / 1000 end
  local after = '(' .. whole(windowOf(wanted).start)
  local time = redis.call('ZRANGEBYSCORE', HISTORY, after, '+inf', 'WITHSCORES', 'LIMIT', 0, 1)[2]
  return time and time / 1000 + wanted.span or math.huge
end

function rate.open()
  local stored = redis.call('HGETALL', WINDOWS)
  -- If the history was evicted, nothing would ever leave the sums.
  local hasHistory = redis.call('EXISTS', HISTORY) == 1
  for index = 1, #stored, 2 do
    local length, start, sum, seen = tonumber(stored[index]), stored[index + 1]:match('(%d+) (%d+) (%d+)')
    if now > seen + length / 1000 + GRACE then
      redis.call('HDEL', WINDOWS, stored[index])
    else
      local window = { start = micros - length, sum = 0, seen = tonumber(seen) }
      windows[length] = window
      if hasHistory then
        window.start, window.sum = tonumber(start), tonumber(sum)
        history.slide(window, micros - length)
      end
    end
  end
  rate.line = Line.open(3, room, nextChange)
end

return rate
