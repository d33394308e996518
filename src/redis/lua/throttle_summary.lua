-- How one limit of a throttle is stored. It is all in one sorted set, which therefore expires, or is evicted, as a
-- whole. Times are in microseconds.
--   `ID WEIGHT`  by its time
--   `ID`         by minus its weight, unless that is 1
--   the summary  at 1: `LENGTH:START:SUM:SEEN` for each length in use, a mark, `|` and the bucket's note
--
-- The mark is `-` if no entry was later than the summary's writing, else `+`. It also tells the builds that write
-- none that entries from before START may still be there.
local whole = require('whole')

-- Returns the summary, if there is one, and then the sum of what still counts, SEEN, the mark, the note, and the
-- members that have ceased to count, if any have. Those five are left out where it takes more to tell: there are other
-- lengths, the clock has gone back, many entries have ceased to count, or a bucket is owed what a dead holder held.
local function read(key, demand)
  local found = redis.call('ZRANGEBYSCORE', key, '1', demand.startText, 'WITHSCORES', 'LIMIT', '0', '16')
  local summary = found[1]
  if not summary then return nil, 0, nil, '-', '' end
  local length, start, sum, seen, mark, note = summary:match('^([^:]+):([^:]+):([^:]+):([^ ]+) ([-+]?)|(.*)')
  start = length == demand.lengthText and start + 0
  if not start or start > demand.start then return summary end
  if not found[3] then return summary, sum + 0, seen, mark, note end
  if found[32] or demand.kind == 'bucket' then return summary end
  local lapsed = {}
  for at = 3, #found, 2 do
    local id, weight = found[at]:match('([^ ]+) (%d+)')
    lapsed[at - 2], lapsed[at - 1] = found[at], id
    if found[at + 1] + 0 > start then sum = sum - weight end
  end
  return summary, math.max(0, sum), seen, mark, note, lapsed
end

-- Puts a summary in place of the `old` one and the `lapsed` members, with a new entry if there is an `id`.
local function write(key, old, lapsed, summary, id, weight, timeText)
  if not id then
    redis.call('ZADD', key, '1', summary)
  elseif weight == 1 then
    redis.call('ZADD', key, '1', summary, timeText, id .. ' 1')
  else
    redis.call('ZADD', key, '1', summary, timeText, id .. ' ' .. whole(weight), whole(-weight), id)
  end
  if old == summary then old = nil end
  if lapsed then
    redis.call('ZREM', key, old or '', unpack(lapsed))
  elseif old then
    redis.call('ZREM', key, old)
  end
end

-- No earlier than `ends`, since a time that has passed while the script ran deletes the key at once.
local function expire(key, ends) redis.call('PEXPIREAT', key, whole(ends / 1000 + 1)) end

-- A length that no client has used for GRACE longer than itself no longer keeps entries. So SEEN is renewed once it is
-- half that old, even if nothing else has changed.
return { GRACE = 5e6, read = read, write = write, expire = expire }
