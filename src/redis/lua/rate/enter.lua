-- Spends quota, or keeps a place in line for `stay` ms.
local call = require('call')
local rate = require('rate')

-- A full server grants a short history, since the workers that would empty it may need quota. A long one could fill it.
local SHORT_HISTORY = 1000
local memoryError = call.memoryError()

return call.run(rate.open, 1, function(stay)
  local line, granted = rate.line, rate.grantedAt()
  if not granted and memoryError and rate.grantsCounted() >= SHORT_HISTORY then return memoryError end
  if not granted and line.enter(stay) then
    granted = true
    rate.spend()
  end
  line.serve()
  rate.save()
  return granted and line.granted() or line.refused()
end)
