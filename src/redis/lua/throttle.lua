-- The frame of a throttle's scripts. throttle_usage.lua lists their keys, and throttle_demands.lua their terms.
local call = require('call')
local usage = require('throttle_usage')
local openLine = require('throttle_line')

-- The line is opened only if someone waits, or is about to.
local throttle = { line = nil, run = nil, serve = nil }

local function open()
  local pause, keys = usage.keyPrefix .. 'pause:', { KEYS[3], KEYS[4], nil }
  for at = 5, #KEYS do
    if KEYS[at]:find(pause, 1, true) then keys[#keys + 1] = KEYS[at] end
  end
  -- As a rule nobody waits and no key is paused, and one command says so.
  usage.mayBePaused = redis.call('EXISTS', unpack(keys)) > 0
  local lineKeys = usage.mayBePaused and redis.call('EXISTS', KEYS[3], KEYS[4]) or 0
  if lineKeys > 0 then throttle.line = openLine() end
  -- The other was evicted.
  if lineKeys == 1 then throttle.line.clear() end
end

-- As call.run(), and stores what each operation has changed.
function throttle.run(count, operation, parseTerms)
  return call.run(open, count, function(...)
    usage.begin()
    if throttle.line then throttle.line.begin() end
    local reply = operation(...)
    usage.save()
    return reply
  end, parseTerms or usage.parseTerms)
end

-- Serves whoever can be served, and makes the reply: granted?, when to look again, is that our job?, and the stamp.
function throttle.serve(granted, stamp)
  if not throttle.line then return { granted and 1 or 0, -1, 0, stamp or nil } end
  throttle.line.serve()
  return throttle.line.reply(granted, stamp or nil)
end

return throttle
