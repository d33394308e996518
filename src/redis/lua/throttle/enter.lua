-- Takes from all limits, or keeps a place in line for `stay` ms. A grant that charges a bucket comes with its stamp.
local enter = require('throttle_enter')

return enter()
