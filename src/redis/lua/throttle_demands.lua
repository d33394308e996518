-- A throttle's terms are `KEY LEASE`, and for each limit `KIND:NAME SCOPE HOLDS WEIGHT LIMIT INTERVAL BURST`. KEY is
-- the caller's key after a colon, or `-` for none. SCOPE is `own` or `all`, and HOLDS is 1 if the weight is held until
-- the release. A `demand` is one limit's part of the terms. A limit on what is held at once is a window of no length.
local clock = require('clock')

-- Callers with different keys have the rest of the text in common.
local lastText, lastDemands

return function(termsText)
  local text = termsText:sub((termsText:find(' ', 1, true)))
  if text == lastText then return lastDemands end
  local demands, at = { nil }, text:find(' ', 2, true)
  while at and at < #text do
    local tag, kind, scope, holds, weight, limit, interval, burst, after =
      text:match('^ (([^:]+)[^ ]*) (...) (.) ([^ ]+) ([^ ]+) ([^ ]+) ([^ ]+)()', at)
    at, limit, interval = after, limit + 0, interval * 1000
    local length = kind == 'window' and math.ceil(interval) or 0
    local start = clock.micros - length
    demands[#demands + 1] = {
      tag = tag, kind = kind, own = scope == 'own', holds = holds == '1', weight = weight + 0, limit = limit,
      interval = interval, size = kind == 'bucket' and limit > 0 and burst + 0 or limit,
      length = length, lengthText = string.format('%d', length), start = start, startText = string.format('%d', start),
    }
  end
  lastText, lastDemands = text, demands
  return demands
end
