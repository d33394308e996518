// Stores a burst of grants as docs/redis-operations.md describes them, far faster than real calls could make it.

// Every count is a multiple of it.
const CHUNK = 2_000;

const ADD = `
for serial = ARGV[1], ARGV[2] do
  local id, weight = 'burst.0.' .. serial, 1 + serial % ARGV[4]
  redis.call('ZADD', KEYS[1], string.format('%d', ARGV[3] + serial), id .. ' ' .. weight)
  if ARGV[5] == 'throttle' and weight > 1 then redis.call('ZADD', KEYS[1], -weight, id) end
end`;

/**
 * `count` grants, a microsecond apart from `time` on, in the window of a `limiter` or in the one called `rate` of a
 * `throttle`, shared or of a `key`. Their weights go round from 1 to `heaviest`.
 * The last `kept` of them count from `keptAt` instead. Resolves to the weight of them all.
 */
export async function storeBurst(admin, burst) {
  const { kind, key: owner, interval, count, heaviest, time, kept = 0, keptAt } = burst;
  const prefix = `waitline:{${kind}:test}:`;
  const key = prefix + (kind === 'limiter' ? 'history' : `window:rate${owner ? `:${owner}` : ''}`);
  for (let first = 0; first < count; first += CHUNK)
    await admin.eval(
      ADD,
      1,
      key,
      first,
      first + CHUNK - 1,
      first < count - kept ? time : keptAt,
      heaviest,
      kind,
    );
  const [length, sum] = [interval * 1_000, weightOf(count, heaviest)];
  if (kind === 'throttle') await admin.zadd(key, 1, `${length}:${time - length}:${sum}:${time} |`);
  else
    await admin.hset(
      `${prefix}windows`,
      length,
      `${time - length} ${sum} ${Math.ceil((keptAt ?? time) / 1_000)}`,
    );
  return sum;
}

/** Of the first `count` grants of a burst. */
export function weightOf(count, heaviest) {
  const upTo = (weight) => (weight * (weight + 1)) / 2;
  return Math.floor(count / heaviest) * upTo(heaviest) + upTo(count % heaviest);
}
