-- Extends a lease, and never recreates one.
local grant = require('throttle_grant')
local throttle = require('throttle')

return throttle.run(0, function()
  return { grant.renew() and 1 or 0 }
end)
