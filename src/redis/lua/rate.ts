import { LINE, lineKeys, LONGEST_STAY } from './line.js';
import { COMMON_KEYS, PRELUDE, script } from './prelude.js';

export const RATE_KEYS = [...COMMON_KEYS, ...lineKeys('line'), 'history', 'windows'];

const RATE = `${PRELUDE}${LINE}
local HISTORY, WINDOWS = KEYS[7], KEYS[8]
local pausedUntil = tonumber(redis.call('HGET', STATE, 'paused')) or 0

local function ownEntry() return id .. ' ' .. whole(terms.weight) end

local function weightBetween(after, upTo)
  local sum = 0
  for _, entry in ipairs(redis.call('ZRANGEBYSCORE', HISTORY, '(' .. whole(after), upTo)) do
    sum = sum + entry:match('%d+$')
  end
  return sum
end

-- A running sum of the history for each interval in use, by its length in microseconds, so none is counted afresh.
local windows = {}

local function slide(length, window)
  local start = math.max(window.start, micros - length)
  window.start, window.used = start, window.used - weightBetween(window.start, whole(start))
  windows[length] = window
  return window
end

local stored = redis.call('HGETALL', WINDOWS)
for index = 1, #stored, 2 do
  local length, start, used, seen = tonumber(stored[index]), stored[index + 1]:match('(%d+) (%d+) (%d+)')
  if now > seen + length / 1000 + ${LONGEST_STAY} then
    redis.call('HDEL', WINDOWS, stored[index])
  else
    slide(length, { start = tonumber(start), used = tonumber(used), seen = tonumber(seen) })
  end
end

local function windowOf(wanted)
  local length = math.ceil(wanted.span * 1000)
  local window = windows[length] or slide(length, { start = 0, used = weightBetween(0, '+inf') })
  window.seen = now
  return window
end

local function count(time, weight)
  for _, window in pairs(windows) do
    if time > window.start then window.used = window.used + weight end
  end
end

-- History is kept for the longest interval in use, whoever's it is. Returns when the keys expire.
local function save()
  local oldest, expiry = windowOf(terms).start, math.ceil(pausedUntil / 1000)
  for length, window in pairs(windows) do
    redis.call('HSET', WINDOWS, whole(length), string.format('%d %d %d', window.start, window.used, window.seen))
    oldest, expiry = math.min(oldest, window.start), math.max(expiry, now + math.ceil(length / 1000))
  end
  redis.call('ZREMRANGEBYSCORE', HISTORY, 0, whole(oldest))
  stampVersion()
  expireAt(expiry + 1, { STATE, HISTORY, WINDOWS })
  return expiry + 1
end

local function room(wanted)
  return pausedUntil > micros and 0 or wanted.limit - windowOf(wanted).used
end

local function nextChange(wanted)
  if pausedUntil > micros then return pausedUntil / 1000 end
  local after = '(' .. whole(windowOf(wanted).start)
  local time = redis.call('ZRANGEBYSCORE', HISTORY, after, '+inf', 'WITHSCORES', 'LIMIT', 0, 1)[2]
  return time and time / 1000 + wanted.span
end

local line = Line(3, room, nextChange)
`;

// prettier-ignore
export const RATE_SCRIPTS = {
  enter: script(RATE, 'stay', `
    local granted = redis.call('ZSCORE', HISTORY, ownEntry())
    if not granted and line.enter(stay) then
      granted = true
      redis.call('ZADD', HISTORY, whole(micros), ownEntry())
      count(micros, terms.weight)
    end
    line.serve()
    save()
    return granted and line.granted() or line.refused()`),

  poll: script(RATE, 'stay, abandoned', `
    local reply = line.poll(stay, abandoned)
    save()
    return reply`),

  leave: script(RATE, '', `
    line.leave(id)
    local time = redis.call('ZSCORE', HISTORY, ownEntry())
    if time then
      redis.call('ZREM', HISTORY, ownEntry())
      count(tonumber(time), -terms.weight)
    end
    line.serve()
    save()
    return line.granted()`),

  pause: script(RATE, 'millis', `
    if hasReceipt() then return { 1 } end
    pausedUntil = math.max(pausedUntil, micros + math.ceil(millis * 1000))
    redis.call('HSET', STATE, 'paused', whole(pausedUntil))
    line.serve()
    keepReceipt(save())
    return { 1 }`),
};
