-- The server's time, which stands still during a script: `micros`, and `now` in milliseconds.
local time = redis.call('TIME')
local micros = time[1] * 1e6 + time[2]

return { micros = micros, now = math.ceil(micros / 1000) }
