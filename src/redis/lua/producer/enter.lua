-- Stores an item that is due in `delay` ms, or keeps a place in line for `stay` ms.
local call = require('call')
local receipts = require('receipts')
local queue = require('queue')

local memoryError = call.memoryError()

-- The call before this one can have failed alone: another client may have loaded the script between the two.
local leader = ARGV[3]
local leaderRan = leader == ''
local function isOutOfTurn()
  leaderRan = leaderRan or call.hasReceipt(leader) or queue.line.has(leader)
  return not leaderRan
end

return call.run(queue.open, 3, function(stay, item, delay)
  local line, stored = queue.line, call.hasReceipt()
  if not stored and memoryError then return memoryError end
  -- An offer that finds no slot overtakes nobody.
  if not stored and isOutOfTurn() and (stay ~= '0' or queue.freeSlots(call.terms) > 0) then
    return redis.error_reply('OUTOFTURN an earlier call has not run')
  end
  if not stored and line.enter(stay, true) then
    stored = true
    call.stampVersion()
    -- No item overtakes those that are due and have not been moved yet.
    if delay ~= '0' or queue.delays and queue.delays.isBehind then
      queue.useDelays().addFresh(delay, item)
    else
      queue.addFresh(item)
    end
    receipts.keep(call.id, call.now + queue.RECEIPT_LIFE)
    queue.serve(queue.RECEIVERS)
  end
  line.serve()
  return stored and line.granted() or line.refused()
end)
