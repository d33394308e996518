-- What every script shares: the check of the format version, the bound on its work, and the loop over a call's
-- operations.
--
-- KEYS: state, receipts, then the primitive's own.
-- ARGV: the prefix of hint channels; the receipts to clear; the id of an unanswered operation that this call must
-- not overtake, or ''; then each operation's id, terms and own arguments.
-- Every script is idempotent, since a client may send it again. An operation answers with a list, a number
-- that stands for a list of one, or an error.
local FORMAT_VERSION = require('format_version')
local clock = require('clock')
local whole = require('whole')
local receipts = require('receipts')

-- The server runs nothing else during a script, so each does a bounded share of whatever has piled up. A step is about
-- the work of reading one entry, and a command is two.
local MOST_STEPS = 500

local STATE, RECEIPTS = KEYS[1], KEYS[2]

local call, version, mayWrite

local function expireAt(time, keys)
  time = whole(time)
  for at = 1, #keys do redis.call('PEXPIREAT', keys[at], time) end
end

-- Whether this script can still do a piece of work of that many steps. If not, it is behind.
local function afford(steps)
  call.isBehind = call.isBehind or call.steps <= 0
  call.steps = call.steps - steps
  return call.steps + steps > 0
end

-- A script that is behind may see too little room, and never too much. So it can grant, but in place of any other
-- answer it gives this error, and the client sends the operation again at once.
local function unfinished()
  return call.isBehind and redis.error_reply('UNFINISHED the script has done its share of a long job')
end

-- Those fields of the state. Ask once, before call.run(), which then has the version too.
local function readState(...)
  local fields = redis.call('HMGET', STATE, 'version', ...)
  version = fields[1]
  return unpack(fields, 2)
end

local function stampVersion()
  if not version then redis.call('HSET', STATE, 'version', FORMAT_VERSION) end
  version = FORMAT_VERSION
end

-- Its score, if there is one.
local function hasReceipt(id) return tonumber(redis.call('ZSCORE', RECEIPTS, id or call.id)) end

-- The server's error if it is over maxmemory. Ask before call.run(), for an operation that can fill the server.
local function memoryError()
  local outcome = redis.pcall('ZADD', RECEIPTS, 'XX', '0', '')
  mayWrite = outcome == 0
  return not mayWrite and outcome
end

-- Calls open() once, and then operation() for each that has no reply yet, with its own `count` arguments. Returns the
-- list of replies. A primitive with other terms than the usual brings its own parseTerms().
local function run(open, count, operation, parseTerms)
  if version == nil then version = redis.call('HGET', STATE, 'version') end
  if version and version ~= FORMAT_VERSION then
    return redis.error_reply('WAITLINE ' .. STATE .. ' has format version ' .. version ..
      ', and this release knows only version ' .. FORMAT_VERSION)
  end
  -- Redis checks maxmemory only at a script's first write, and lets one that removes pass. So after this the script
  -- goes on when the server is full, which is how it is emptied. A replica refuses it, and the next write as well.
  if ARGV[2] ~= '' or not mayWrite then receipts.clearAnswered() end
  local replies = call.replies
  local first = 4 + #replies * (2 + count)
  for at = first, #ARGV, 2 + count do
    call.id = ARGV[at]
    if call.termsText ~= ARGV[at + 1] then
      call.termsText, call.terms = ARGV[at + 1], (parseTerms or call.parseTerms)(ARGV[at + 1])
    end
    if at == first then open() end
    replies[#replies + 1] = operation(unpack(ARGV, at + 2, at + 1 + count))
  end
  return replies
end

-- A caller's own weight, limit, and lease or interval, so that callers may disagree.
local function parseTerms(text)
  local weight, limit, span = text:match('(%S+) (%S+) (%S+)$')
  return { weight = tonumber(weight), limit = tonumber(limit), span = tonumber(span) }
end

-- Every script builds its modules anew, and a table that is made whole costs less than one that grows.
call = {
  micros = clock.micros, now = clock.now, steps = MOST_STEPS, isBehind = false, replies = {},
  -- Those of the operation in hand.
  id = nil, terms = nil, termsText = nil,
  expireAt = expireAt, afford = afford, unfinished = unfinished, parseTerms = parseTerms,
  readState = readState, stampVersion = stampVersion, hasReceipt = hasReceipt, memoryError = memoryError, run = run,
}

return call
