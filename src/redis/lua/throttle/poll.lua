-- Keeps a session's places for `stay` ms, drops the `abandoned` ones, and lists those that are called.
local throttle = require('throttle')

return throttle.run(2, function(stay, abandoned)
  return throttle.line and throttle.line.poll(stay, abandoned) or { 1, -1, 0, 0 }
end, function() return { key = '-' } end)
