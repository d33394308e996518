-- Ends a lease with an `outcome` and its `delay`, and tells whether it was still there. With setAside, names the list.
local call = require('call')
local receipts = require('receipts')
local loans = require('loans')
local queue = require('queue')

return call.run(loans.open, 2, function(outcome, delay)
  local line, held = queue.line, loans.finish(call.id, outcome, delay)
  if held then receipts.keep(call.id, call.now + queue.RECEIPT_LIFE) end
  queue.serve(queue.PRODUCERS)
  line.serve()
  if not held and not call.hasReceipt() then return line.refused() end
  return line.granted(outcome == 'setAside' and queue.UNDECODABLE or nil)
end)
