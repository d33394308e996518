-- A sorted set of `ID WEIGHT`, by time in microseconds, and running sums over it. A span has the `sum` of the entries
-- that are later than its `start`, and that stays true however little of a long job a script gets done.
--
-- Scores up to 1 are not entries. Among them an entry whose weight is not 1 may have its `ID`, by minus that weight.
local call = require('call')
local whole = require('whole')

-- What one script removes of the entries that count no more. It is apart from its steps, since no answer waits for it.
local trimsLeft = 250

return function(key)
  -- A script that has no steps left still gets this far.
  local FEW = 16
  local END_OF_TIME = 9e15

  local history = {}

  local function between(command, after, upTo, ...)
    return redis.call(command, key, '(' .. whole(math.max(after, 1)), whole(upTo), ...)
  end

  local function weightOf(entry) return tonumber(entry:match(' (%d+)')) end

  local function timeOf(entry) return tonumber(redis.call('ZSCORE', key, entry)) end

  local function read(after, upTo, entrySteps)
    local entries = between('ZRANGEBYSCORE', after, upTo)
    call.steps = call.steps - #entries * entrySteps
    return entries
  end

  -- The time of the `count`th entry from the oldest, or with `fromLatest` from the other end, if there are so many.
  local function timeOfNth(after, upTo, count, fromLatest)
    local command, from, to = 'ZRANGEBYSCORE', '(' .. whole(math.max(after, 1)), whole(upTo)
    if fromLatest then command, from, to = 'ZREVRANGEBYSCORE', to, from end
    return tonumber(redis.call(command, key, from, to, 'WITHSCORES', 'LIMIT', whole(count - 1), '1')[2])
  end

  -- Moves a span past more entries than a script can read, where they need not be read. Tells whether it did.
  local function leap(span, start, leaving, most)
    local staying = between('ZCOUNT', start, END_OF_TIME)
    if span.sum == leaving + staying and redis.call('ZCOUNT', key, '0', '0') == 0 then
      -- None weighs 0, so each weighs 1.
      span.start, span.sum = start, staying
    elseif staying <= most then
      span.start, span.sum = END_OF_TIME, 0
      history.slide(span, start)
    end
    return span.start == start
  end

  -- Moves a span's start, or gets behind on the way. It moves back for a longer interval, or with the server's clock;
  -- until it has, the sum `isShort`. onLeft(weight, time), if given, hears of each weight that leaves.
  function history.slide(span, start, onLeft)
    local isBack, entrySteps = start < span.start, onLeft and 8 or 1
    local most = math.max(math.floor(call.steps / entrySteps), FEW)
    local after, upTo = math.min(start, span.start), math.max(start, span.start)
    local count = between('ZCOUNT', after, upTo)
    if count > most then
      if not isBack and not onLeft and leap(span, start, count, most) then return end
      local reached = timeOfNth(after, upTo, most, isBack)
      if isBack then after = reached - 1 else upTo = reached end
      call.isBehind, span.isShort = true, isBack
    end
    for _, entry in ipairs(count > 0 and read(after, upTo, entrySteps) or {}) do
      local weight = weightOf(entry)
      span.sum = math.max(0, span.sum + (isBack and weight or -weight))
      if onLeft and not isBack and weight > 0 then onLeft(weight, timeOf(entry)) end
    end
    span.start = isBack and after or upTo
  end

  -- A span from `start`, which saves work by beginning as a copy of the `nearest`, if there is one.
  function history.newSpan(start, nearest)
    local span = { start = nearest and nearest.start or END_OF_TIME, sum = nearest and nearest.sum or 0 }
    history.slide(span, start)
    return span
  end

  -- Goes through about `most` entries at most, until `excess` weight has passed. Returns the time that it reached,
  -- which is `upTo` if they ran out, and what is left of the excess.
  function history.seek(after, upTo, excess, most)
    local reached = timeOfNth(after, math.min(upTo, END_OF_TIME), math.min(excess, most)) or upTo
    for _, entry in ipairs(read(after, math.min(reached, END_OF_TIME), 1)) do
      excess = excess - weightOf(entry)
      if excess <= 0 then return timeOf(entry), 0 end
    end
    return reached, excess
  end

  -- Removes the oldest entries, up to a time. onRemoved(weight, time), if given, hears of each, and then they are paid
  -- for in steps. Tells whether it has removed them all.
  function history.trim(upTo, onRemoved)
    local most = math.max(onRemoved and math.floor(call.steps / 2) or trimsLeft, FEW)
    local entries, members = between('ZRANGEBYSCORE', 1, upTo, 'WITHSCORES', 'LIMIT', '0', whole(most)), {}
    local count = #entries / 2
    if count == 0 then return true end
    for at = 1, #entries, 2 do
      local id, weight = entries[at]:match('(%S+) (%d+)')
      members[#members + 1] = entries[at]
      if weight ~= '1' then members[#members + 1] = id end
      if onRemoved then onRemoved(tonumber(weight), tonumber(entries[at + 1])) end
    end
    redis.call('ZREM', key, unpack(members))
    if onRemoved then call.steps = call.steps - 2 * count else trimsLeft = trimsLeft - count end
    return count < most
  end

  return history
end
