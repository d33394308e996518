import { LINE, lineKeys } from './line.js';
import { COMMON_KEYS, PRELUDE, script } from './prelude.js';

export const QUEUE_KEYS = [
  ...COMMON_KEYS,
  ...lineKeys('producers'),
  ...lineKeys('receivers'),
  ...['fresh', 'returned', 'out', 'leases', 'undecodable'],
];

// How long after a lost reply a resent command is still recognised.
const RECEIPT_LIFE = 3_600_000;

const QUEUE = `${PRELUDE}${LINE}
local FRESH, RETURNED, OUT, LEASES, UNDECODABLE = unpack(KEYS, 11, 15)
local freshCount, returnedCount = redis.call('LLEN', FRESH), redis.call('ZCARD', RETURNED)

-- An item that has been delivered is the record "position attempts text".
local function split(record)
  local position, attempts, textStart = record:match('^(%d+) (%d+) ()')
  return position, tonumber(attempts), record:sub(textStart)
end

local function endLease(holder, outcome)
  local record = redis.call('HGET', OUT, holder)
  redis.call('ZREM', LEASES, holder)
  if not record then return false end
  redis.call('HDEL', OUT, holder)
  if outcome == 'consume' then return true end
  local position, attempts, text = split(record)
  if outcome == 'setAside' then
    redis.call('RPUSH', UNDECODABLE, text)
  else
    if outcome == 'putBack' then attempts = attempts - 1 end
    returnedCount = returnedCount + redis.call('ZADD', RETURNED, position, position .. ' ' .. attempts .. ' ' .. text)
  end
  return true
end

for _, holder in ipairs(redis.call('ZRANGEBYSCORE', LEASES, '0', whole(now - 1))) do endLease(holder, 'reject') end

local function extendLease() redis.call('ZADD', LEASES, whole(now + math.ceil(terms.span)), id) end

local function storedCount() return freshCount + returnedCount end

local function freeSlots(wanted)
  if wanted.limit == math.huge then return math.huge end
  return wanted.limit - storedCount() - redis.call('ZCARD', LEASES)
end

local producers = Line(3, freeSlots, function() end)
local receivers = Line(7, storedCount, function() return firstScore(LEASES) end)
`;

// prettier-ignore
export const PRODUCER_SCRIPTS = {
  enter: script(QUEUE, 'stay, item', `
    local stored = hasReceipt()
    if not stored and producers.enter(stay, true) then
      stored = true
      stampVersion()
      freshCount = redis.call('RPUSH', FRESH, item)
      keepReceipt(now + ${RECEIPT_LIFE})
      receivers.serve()
    end
    producers.serve()
    return stored and producers.granted() or producers.refused()`),

  poll: script(QUEUE, 'stay, abandoned', `
    return producers.poll(stay, abandoned)`),

  leave: script(QUEUE, '', `
    producers.leave(id)
    producers.serve()
    return producers.granted()`),

  size: script(QUEUE, '', `
    return { storedCount() }`),
};

// prettier-ignore
export const RECEIVER_SCRIPTS = {
  enter: script(QUEUE, 'stay', `
    local record = redis.call('HGET', OUT, id)
    if not record and receivers.enter(stay) then
      local position, attempts, text
      if returnedCount > 0 then
        returnedCount = returnedCount - 1
        position, attempts, text = split(redis.call('ZPOPMIN', RETURNED)[1])
      else
        freshCount = freshCount - 1
        position, attempts, text = whole(redis.call('HINCRBY', STATE, 'position', 1)), 0, redis.call('LPOP', FRESH)
      end
      record = position .. ' ' .. attempts + 1 .. ' ' .. text
      redis.call('HSET', OUT, id, record)
    end
    if record then extendLease() end
    receivers.serve()
    return record and receivers.granted(record) or receivers.refused()`),

  poll: script(QUEUE, 'stay, abandoned', `
    return receivers.poll(stay, abandoned)`),

  leave: script(QUEUE, '', `
    receivers.leave(id)
    endLease(id, 'putBack')
    receivers.serve()
    return receivers.granted()`),

  renew: script(QUEUE, '', `
    if redis.call('HEXISTS', OUT, id) == 0 then return { 0 } end
    extendLease()
    return { 1 }`),

  release: script(QUEUE, 'outcome', `
    local held = endLease(id, outcome)
    if held then keepReceipt(now + ${RECEIPT_LIFE}) end
    producers.serve()
    receivers.serve()
    return (held or hasReceipt()) and receivers.granted() or receivers.refused()`),
};
