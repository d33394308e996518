-- The items that a work queue stores, and its two lines. One that has been delivered is the record
-- "position attempts text". Each function costs time in every script that loads it, so what only one script needs
-- stays in that script.
--
-- KEYS: state, receipts, the producers' line's four, the receivers' four, fresh, returned, out, leases, undecodable,
-- delayed, returning.
local leases = require('leases')
local Line = require('line')
local openDelays = require('delays')

local queue = {
  STATE = KEYS[1], FRESH = KEYS[11], RETURNED = KEYS[12], OUT = KEYS[13], LEASES = KEYS[14], UNDECODABLE = KEYS[15],
  DELAYED = KEYS[16], RETURNING = KEYS[17],
  PRODUCERS = 3, RECEIVERS = 7,
  -- How long after a lost reply a resent operation is still recognised.
  RECEIPT_LIFE = 3600000,
  -- The caller's line, and the delayed items if there are any.
  line = nil, delays = nil, hasLapsedLoans = false,
  -- Looked up when first needed.
  freshCount = nil, returnedCount = nil, otherLine = nil,
}

function queue.addFresh(text) queue.freshCount = redis.call('RPUSH', queue.FRESH, text) end

function queue.addReturned(record)
  redis.call('ZADD', queue.RETURNED, record:match('^%d+'), record)
  queue.returnedCount = nil
end

function queue.useDelays()
  queue.delays = queue.delays or openDelays(queue.DELAYED, queue.RETURNING, queue.addFresh, queue.addReturned)
  return queue.delays
end

function queue.readyCount()
  queue.freshCount = queue.freshCount or redis.call('LLEN', queue.FRESH)
  queue.returnedCount = queue.returnedCount or redis.call('ZCARD', queue.RETURNED)
  return queue.freshCount + queue.returnedCount
end

-- No item overtakes those whose leases have run out, and which have not been taken back yet.
function queue.lendableCount() return queue.hasLapsedLoans and 0 or queue.readyCount() end

function queue.freeSlots(wanted)
  if wanted.limit == math.huge then return math.huge end
  local delayed = queue.delays and queue.delays.count(math.huge) or 0
  return wanted.limit - queue.readyCount() - delayed - redis.call('HLEN', queue.OUT)
end

local function openLine(side)
  if side == queue.PRODUCERS then return Line.open(side, queue.freeSlots, function() return math.huge end) end
  return Line.open(side, queue.lendableCount, function()
    return math.min(leases.nextEnd(queue.LEASES), queue.delays and queue.delays.nextEnd() or math.huge)
  end)
end

-- For a caller on that side, by default the producers'.
function queue.open(side)
  if redis.call('EXISTS', queue.DELAYED, queue.RETURNING) > 0 then queue.useDelays() end
  queue.line = openLine(side or queue.PRODUCERS)
end

-- Serves the side that the caller is not on.
function queue.serve(side)
  if queue.otherLine == nil then queue.otherLine = Line.isInUse(side) and openLine(side) end
  if queue.otherLine then queue.otherLine.serve() end
end

return queue
