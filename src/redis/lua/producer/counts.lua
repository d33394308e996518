-- Counts the items that are ready, delayed and in flight. One that is due is ready, moved or not.
local call = require('call')
local loans = require('loans')
local queue = require('queue')

return call.run(loans.mendAndOpen, 0, function()
  local due, delayed = 0, 0
  if queue.delays then due, delayed = queue.delays.count(call.micros), queue.delays.count(math.huge) end
  return call.unfinished() or { queue.readyCount() + due, delayed - due, redis.call('HLEN', queue.OUT) }
end)
