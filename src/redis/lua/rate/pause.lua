-- Grants nothing for the next `millis`.
local call = require('call')
local receipts = require('receipts')
local rate = require('rate')

return call.run(rate.open, 1, function(millis)
  if call.hasReceipt() then return { 1 } end
  rate.pause(millis)
  rate.line.serve()
  receipts.keep(call.id, rate.save())
  return { 1 }
end)
