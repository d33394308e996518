-- A token bucket, on a tally that has what is held. The tally's note is `DEBT TIME LAYERS`: the tokens owed, when that
-- was so, and what refunds need.
--
-- A refund must not leave the bucket fuller than the smaller charge would have. So it is at most the lowest debt
-- since that charge. The debt is therefore kept in layers, each with the time of a charge and the debt beneath it.
-- A refill wears them off from the top. They are packed as two doubles each, the newest first.
-- luacheck: read globals struct
local clock = require('clock')
local whole = require('whole')

-- Returns the functions, which a throttle with no bucket never makes. A tally's `bucket` has the note's three parts.
return function()
  local micros = clock.micros
  local LAYER, LAYER_BYTES, MOST_LAYERS = '<dd', 16, 48

  local function debtAt(tally, time)
    local bucket = tally.bucket
    if tally.pace == 0 then return 0 end
    if time <= bucket.time then return bucket.debt end
    return math.max(0, bucket.debt - (time - bucket.time) / tally.pace)
  end

  local function store(tally, debt, time, layers)
    local bucket = tally.bucket
    bucket.debt, bucket.time, bucket.layers = debt, time > bucket.time and time or bucket.time, layers
    tally.note = string.format('%.17g', debt) .. ' ' .. whole(bucket.time) .. ' ' .. layers
    tally.debt, tally.changed = debtAt(tally, micros), true
  end

  -- It refills at the rate of this caller's `demand`. The tally gets its `debt` as of now, and its `pace` in
  -- microseconds for each token. A limit of 0 stops its own callers, and does not keep the key for ever.
  local function open(tally, demand)
    local debt, time, layers = tally.note:match('^([^ ]+) (%d+) ?(.*)')
    debt, time = debt and debt + 0 or 0, time and time + 0 or 0
    -- A writer that keeps no layers leaves no way to tell how low the debt has been.
    if layers == '' and debt > 0 then layers = struct.pack(LAYER, time, 0) end
    tally.bucket = { debt = debt, time = time, layers = layers or '', isRefundable = not demand.holds }
    tally.pace = demand.interval / (demand.limit > 0 and demand.limit or 1)
    tally.debt = debtAt(tally, micros)
  end

  -- In whole tokens. Less than a billionth of one is a rounding error, and must not hold up a whole one.
  local function owed(tally) return tally.debt > 0 and math.ceil(tally.debt - 1e-9) or 0 end

  -- Were what is held charged now. It is at most about 32 years, which keeps times exact.
  local function timeToRefill(tally) return math.min((tally.debt + tally.sum) * tally.pace, 1e15) end

  -- Halves their number or better. A layer that takes in older ones keeps its time, so refunds can only get smaller.
  local function merged(layers, top)
    local kept, grain = {}, 4 * top / MOST_LAYERS
    local time, beneath = struct.unpack(LAYER, layers)
    for at = 1 + LAYER_BYTES, #layers, LAYER_BYTES do
      local olderTime, lower = struct.unpack(LAYER, layers, at)
      if top - lower > grain and lower < beneath then
        kept[#kept + 1] = struct.pack(LAYER, time, beneath)
        time, top = olderTime, beneath
      end
      beneath = math.min(beneath, lower)
    end
    return table.concat(kept) .. struct.pack(LAYER, time, beneath)
  end

  -- Returns the charge's stamp: the time of its layer, which is never before that of an earlier charge.
  local function charge(tally, weight, time)
    local before, layers, stamp, at, topTime = debtAt(tally, time), tally.bucket.layers, time, 1, nil
    while at <= #layers and not topTime do
      local layerTime, beneath = struct.unpack(LAYER, layers, at)
      if layerTime > stamp then stamp = layerTime end
      if beneath < before then topTime = layerTime else at = at + LAYER_BYTES end
    end
    if not tally.bucket.isRefundable then
      layers = ''
    elseif topTime ~= stamp then
      layers = struct.pack(LAYER, stamp, before) .. (at > 1 and layers:sub(at) or layers)
      if #layers > MOST_LAYERS * LAYER_BYTES then layers = merged(layers, before + weight) end
    end
    store(tally, before + weight, time, layers)
    return stamp
  end

  local function refund(tally, weight, stamp)
    local before, layers, newer = debtAt(tally, micros), tally.bucket.layers, {}
    weight = math.min(weight, before)
    for at = 1, #layers, LAYER_BYTES do
      local time, beneath = struct.unpack(LAYER, layers, at)
      if time <= stamp then break end
      weight, newer[#newer + 1] = math.min(weight, beneath), { time, beneath }
    end
    if weight <= 0 then return end
    for at, layer in ipairs(newer) do newer[at] = struct.pack(LAYER, layer[1], layer[2] - weight) end
    store(tally, before - weight, micros, table.concat(newer) .. layers:sub(#newer * LAYER_BYTES + 1))
  end

  -- An empty layer, later than every charge so far, keeps those from being refunded.
  local function forgive(tally)
    local layers = tally.bucket.layers
    local latest = math.max(micros, layers ~= '' and struct.unpack(LAYER, layers) or 0)
    store(tally, 0, micros, struct.pack(LAYER, latest + 1, 0))
  end

  return { open = open, owed = owed, timeToRefill = timeToRefill, charge = charge, refund = refund, forgive = forgive }
end
