-- A token bucket, on a tally that has what is held. The tally's note is `DEBT TIME LAYERS`: the tokens owed, when that
-- was so, and what refunds need.
--
-- A refund must not leave the bucket fuller than the smaller charge would have. So it is at most the lowest debt
-- since that charge. The debt is therefore kept in layers, each with the time of a charge and the debt beneath it.
-- A refill wears them off from the top. They are packed as two doubles each, the newest first.
-- luacheck: read globals struct
local call = require('call')

-- Returns the functions of a bucket that refills at the rate of `demand`. The tally gets its `debt` as of now.
return function(tally, note, demand)
  local micros = call.micros
  local LAYER, LAYER_BYTES, MOST_LAYERS = '<dd', 16, 48

  -- Microseconds for each token. A limit of 0 stops its own callers, and does not keep the key for ever.
  local pace = demand.interval / math.max(demand.limit, 1)
  local debt, debtTime, layers = note:match('^(%S+) (%d+) ?(.*)')
  debt, debtTime, layers = tonumber(debt) or 0, tonumber(debtTime) or 0, layers or ''
  -- A writer that keeps no layers leaves no way to tell how low the debt has been.
  if layers == '' and debt > 0 then layers = struct.pack(LAYER, debtTime, 0) end

  local function debtAt(time)
    return pace > 0 and math.max(0, debt - math.max(0, time - debtTime) / pace) or 0
  end

  local function setDebt(tokens, time)
    debt, debtTime = tokens, math.max(debtTime, time)
    tally.note = string.format('%.17g %d ', debt, debtTime) .. layers
    tally.debt, tally.changed = debtAt(micros), true
  end

  -- Halves their number or better. A layer that takes in older ones keeps its time, so refunds can only get smaller.
  local function mergeLayers(top)
    local merged, grain = {}, 4 * top / MOST_LAYERS
    local time, beneath = struct.unpack(LAYER, layers)
    for at = 1 + LAYER_BYTES, #layers, LAYER_BYTES do
      local olderTime, lower = struct.unpack(LAYER, layers, at)
      if top - lower > grain and lower < beneath then
        merged[#merged + 1] = struct.pack(LAYER, time, beneath)
        time, top = olderTime, beneath
      end
      beneath = math.min(beneath, lower)
    end
    layers = table.concat(merged) .. struct.pack(LAYER, time, beneath)
  end

  -- Returns the time of the charge's layer, which is never before that of an earlier charge.
  local function charge(weight, time)
    local before, stamp, at = debtAt(time), time, 1
    while at <= #layers do
      local layerTime, beneath = struct.unpack(LAYER, layers, at)
      stamp = math.max(stamp, layerTime)
      if beneath < before then break end
      at = at + LAYER_BYTES
    end
    if demand.holds then
      -- What is charged at its end is never refunded.
      layers = ''
    elseif at > 1 or layers == '' or stamp > struct.unpack(LAYER, layers) then
      layers = struct.pack(LAYER, stamp, before) .. layers:sub(at)
      if #layers > MOST_LAYERS * LAYER_BYTES then mergeLayers(before + weight) end
    end
    setDebt(before + weight, time)
    return stamp
  end

  -- Takes back from the charge to which charge() gave that `stamp`.
  local function refund(weight, stamp)
    local before, newer = debtAt(micros), {}
    weight = math.min(weight, before)
    for at = 1, #layers, LAYER_BYTES do
      local time, beneath = struct.unpack(LAYER, layers, at)
      if time <= stamp then break end
      weight, newer[#newer + 1] = math.min(weight, beneath), { time, beneath }
    end
    if weight <= 0 then return end
    for at, layer in ipairs(newer) do newer[at] = struct.pack(LAYER, layer[1], layer[2] - weight) end
    layers = table.concat(newer) .. layers:sub(#newer * LAYER_BYTES + 1)
    setDebt(before - weight, micros)
  end

  -- An empty layer, later than every charge so far, keeps those from being refunded.
  local function forgive()
    layers = struct.pack(LAYER, math.max(micros, layers ~= '' and struct.unpack(LAYER, layers) or 0) + 1, 0)
    setDebt(0, micros)
  end

  tally.note, tally.debt, tally.pace = note, debtAt(micros), pace
  return { charge = charge, refund = refund, forgive = forgive }
end
