import { LINE, lineKeys } from './line.js';
import { COMMON_KEYS, PRELUDE } from './prelude.js';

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
    redis.call('ZADD', RETURNED, position, position .. ' ' .. attempts .. ' ' .. text)
  end
  return true
end

for _, holder in ipairs(redis.call('ZRANGEBYSCORE', LEASES, 0, now - 1)) do endLease(holder, 'reject') end

local function extendLease() redis.call('ZADD', LEASES, whole(now + math.ceil(terms.span)), id) end

local function storedCount() return redis.call('LLEN', FRESH) + redis.call('ZCARD', RETURNED) end

local function freeSlots(wanted)
  if wanted.limit == math.huge then return math.huge end
  return wanted.limit - storedCount() - redis.call('ZCARD', LEASES)
end

local producers = Line(3, freeSlots, function() end)
local receivers = Line(7, storedCount, function() return firstScore(LEASES) end)
`;

export const PRODUCER_SCRIPTS = {
  enter: `${QUEUE}
local stored = hasReceipt(id)
if not stored and producers.enter(ARGV[5], true) then
  stored = true
  stampVersion()
  redis.call('RPUSH', FRESH, ARGV[6])
  keepReceipt(id, now + ${RECEIPT_LIFE})
  receivers.serve()
end
producers.serve()
return stored and producers.granted() or producers.refused()`,

  poll: `${QUEUE}
return producers.poll(ARGV[5], ARGV[6])`,

  leave: `${QUEUE}
producers.leave(id)
producers.serve()
return producers.granted()`,

  size: `${QUEUE}
return { storedCount() }`,
};

export const RECEIVER_SCRIPTS = {
  enter: `${QUEUE}
local record = redis.call('HGET', OUT, id)
if not record and receivers.enter(ARGV[5]) then
  local position, attempts, text
  local returned = redis.call('ZPOPMIN', RETURNED)[1]
  if returned then
    position, attempts, text = split(returned)
  else
    position, attempts, text = whole(redis.call('HINCRBY', STATE, 'position', 1)), 0, redis.call('LPOP', FRESH)
  end
  record = position .. ' ' .. attempts + 1 .. ' ' .. text
  redis.call('HSET', OUT, id, record)
end
if record then extendLease() end
receivers.serve()
return record and receivers.granted(split(record)) or receivers.refused()`,

  poll: `${QUEUE}
return receivers.poll(ARGV[5], ARGV[6])`,

  leave: `${QUEUE}
receivers.leave(id)
endLease(id, 'putBack')
receivers.serve()
return receivers.granted()`,

  renew: `${QUEUE}
if redis.call('HEXISTS', OUT, id) == 0 then return { 0 } end
extendLease()
return { 1 }`,

  release: `${QUEUE}
local held = endLease(id, ARGV[5])
if held then keepReceipt(id, now + ${RECEIPT_LIFE}) end
producers.serve()
receivers.serve()
return (held or hasReceipt(id)) and receivers.granted() or receivers.refused()`,
};
