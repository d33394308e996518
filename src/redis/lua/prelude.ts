/** The version of the stored layout. A change to what the scripts store needs a new one, and a migration. */
const FORMAT_VERSION = '1';

/** The first keys of every primitive. */
export const COMMON_KEYS = ['state', 'receipts'];

/** How every script begins. Numbers that go into text are formatted with %d, since `..` keeps only 14 digits. */
export const PRELUDE = `
local STATE, RECEIPTS = KEYS[1], KEYS[2]
local channelPrefix, answered, id, termsText = ARGV[1], ARGV[2], ARGV[3], ARGV[4]

local version = redis.call('HGET', STATE, 'version')
if version and version ~= '${FORMAT_VERSION}' then
  return redis.error_reply('WAITLINE ' .. STATE .. ' has format version ' .. version ..
    ', and this release knows only version ${FORMAT_VERSION}')
end

local function stampVersion()
  if not version then redis.call('HSET', STATE, 'version', '${FORMAT_VERSION}') end
end

local clock = redis.call('TIME')
local micros = clock[1] * 1e6 + clock[2]
local now = math.ceil(micros / 1000)

local function whole(number) return string.format('%d', number) end

local function expireAt(time, keys)
  time = whole(time)
  for _, key in ipairs(keys) do redis.call('PEXPIREAT', key, time) end
end

-- A caller's own weight, limit, and lease or interval, so that callers may disagree.
local function parseTerms(text)
  local weight, limit, span = text:match('(%S+) (%S+) (%S+)$')
  return { weight = tonumber(weight), limit = tonumber(limit), span = tonumber(span) }
end
local terms = parseTerms(termsText)

local function firstScore(key)
  return tonumber(redis.call('ZRANGE', key, 0, 0, 'WITHSCORES')[2])
end

-- A receipt lets a resent command see that it has already run. It goes once its reply is known to have arrived.
for receipt in answered:gmatch('%S+') do redis.call('ZREM', RECEIPTS, receipt) end

local function hasReceipt(receipt) return redis.call('ZSCORE', RECEIPTS, receipt) end

local function keepReceipt(receipt, untilTime)
  redis.call('ZREMRANGEBYSCORE', RECEIPTS, 0, whole(now))
  redis.call('ZADD', RECEIPTS, whole(untilTime), receipt)
  expireAt(untilTime, { RECEIPTS })
end
`;
