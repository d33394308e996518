/** The version of the stored layout. A change to what the scripts store needs a new one, and a migration. */
const FORMAT_VERSION = '1';

/** The first keys of every primitive. */
export const COMMON_KEYS = ['state', 'receipts'];

/** How every script begins. Numbers that go into text are formatted with %d, since `..` keeps only 14 digits. */
export const PRELUDE = `
local STATE, RECEIPTS = KEYS[1], KEYS[2]
local channelPrefix, answered = ARGV[1], ARGV[2]
-- Those of the operation in hand.
local id, termsText, terms

local version = redis.call('HGET', STATE, 'version')
if version and version ~= '${FORMAT_VERSION}' then
  return redis.error_reply('WAITLINE ' .. STATE .. ' has format version ' .. version ..
    ', and this release knows only version ${FORMAT_VERSION}')
end

local function stampVersion()
  version = version or redis.call('HSET', STATE, 'version', '${FORMAT_VERSION}')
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

local function firstScore(key)
  return tonumber(redis.call('ZRANGE', key, 0, 0, 'WITHSCORES')[2])
end

-- A receipt lets a resent command see that it has already run. It goes once its reply is known to have arrived.
if answered ~= '' then
  local receipts = {}
  for receipt in answered:gmatch('%S+') do receipts[#receipts + 1] = receipt end
  redis.call('ZREM', RECEIPTS, unpack(receipts))
end

local function hasReceipt() return redis.call('ZSCORE', RECEIPTS, id) end

local receiptsExpiry
local function keepReceipt(untilTime)
  redis.call('ZADD', RECEIPTS, whole(untilTime), id)
  if untilTime == receiptsExpiry then return end
  receiptsExpiry = untilTime
  redis.call('ZREMRANGEBYSCORE', RECEIPTS, '0', whole(now - 1))
  expireAt(untilTime, { RECEIPTS })
end
`;

/**
 * Makes a script of an operation, whose own two arguments get the given names. One call carries every such operation
 * that a handle starts in the same tick, and answers with a list of their replies.
 */
export function script(library: string, parameters: string, operation: string): string {
  return `${library}
local function operation(${parameters})${operation}
end

local replies = {}
for at = 3, #ARGV, 4 do
  id = ARGV[at]
  if termsText ~= ARGV[at + 1] then termsText, terms = ARGV[at + 1], parseTerms(ARGV[at + 1]) end
  replies[#replies + 1] = operation(ARGV[at + 2], ARGV[at + 3])
end
return replies`;
}
