-- Takes a ticket out of the line, or hands back what it was granted.
local call = require('call')
local grant = require('throttle_grant')
local throttle = require('throttle')

return throttle.run(0, function()
  if throttle.line then throttle.line.leave(call.id) end
  grant.handBack()
  return throttle.serve(true)
end)
