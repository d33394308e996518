// Models of rate limiters, and of the providers' headers as their docs describe them. They use nothing from waitline.
// A limiter's `take(cost, now)` gives { accepted, limit, remaining, reset, retryAfter }, with times in milliseconds.

/** Each window begins with the first request after the last one, or with `aligned` at a multiple of `interval`. */
export function fixedWindow(limit, interval, { aligned = false } = {}) {
  let [end, used] = [-Infinity, 0];
  return (cost, now) => {
    if (now >= end) [end, used] = [aligned ? (Math.floor(now / interval) + 1) * interval : now + interval, 0];
    const accepted = used + cost <= limit;
    if (accepted) used += cost;
    return { accepted, limit, remaining: limit - used, reset: end - now, retryAfter: end - now };
  };
}

export function slidingWindow(limit, interval) {
  const hits = [];
  return (_, now) => {
    while (hits[0] + interval <= now) hits.shift();
    const accepted = hits.length < limit;
    if (accepted) hits.push(now);
    const reset = hits[0] + interval - now;
    return { accepted, limit, remaining: limit - hits.length, reset, retryAfter: reset };
  };
}

/** It holds `limit`, and takes `interval` to fill from empty. Its reset is when it is full. */
export function bucket(limit, interval) {
  let [level, at] = [limit, -Infinity];
  const timeFor = (amount) => (Math.max(0, amount - level) * interval) / limit;
  return (cost, now) => {
    [level, at] = [Math.min(limit, level + ((now - at) * limit) / interval), now];
    const accepted = level + 1e-6 >= cost;
    if (accepted) level = Math.max(0, level - cost);
    return {
      accepted,
      limit,
      remaining: Math.floor(level),
      reset: timeFor(limit),
      retryAfter: timeFor(cost),
    };
  };
}

const seconds = (millis) => Math.ceil(millis / 1_000);
const withRetryAfter = ({ accepted, retryAfter }) => (accepted ? {} : { 'Retry-After': seconds(retryAfter) });

/** Each makes a reply's headers from a limiter's answer, the server's Unix time, and the quota's name. */
export const dialects = {
  silent: () => ({}),
  retryAfter: withRetryAfter,
  ietf: (state, _, name = 'default') => ({
    RateLimit: `"${name}";r=${state.remaining};t=${seconds(state.reset)}`,
    'RateLimit-Policy': `"${name}";q=${state.limit}`,
    ...withRetryAfter(state),
  }),
  github: ({ limit, remaining, reset }, now, name = 'core') => ({
    'X-RateLimit-Limit': limit,
    'X-RateLimit-Remaining': remaining,
    'X-RateLimit-Reset': seconds(now + reset),
    'X-RateLimit-Resource': name,
  }),
  openai: (state, _, name = 'requests') => ({
    [`x-ratelimit-limit-${name}`]: state.limit,
    [`x-ratelimit-remaining-${name}`]: state.remaining,
    [`x-ratelimit-reset-${name}`]: `${Math.floor(state.reset / 60_000)}m${Math.ceil(state.reset % 60_000) / 1_000}s`,
    ...withRetryAfter(state),
  }),
  anthropic: (state, now, name = 'requests') => ({
    [`anthropic-ratelimit-${name}-limit`]: state.limit,
    [`anthropic-ratelimit-${name}-remaining`]:
      name === 'requests' ? state.remaining : Math.round(state.remaining / 1_000) * 1_000,
    [`anthropic-ratelimit-${name}-reset`]: new Date(now + state.reset).toISOString().replace(/\.\d+/, ''),
    ...withRetryAfter(state),
  }),
};

/** A server with one limiter for each quota's name. It answers `(body, now, duration)` with { status, headers }. */
export function api(limiters, dialect, { refusal = 429 } = {}) {
  return (body, now, duration) => {
    const tokens =
      body === undefined ? 0 : Math.max(Math.ceil(body.length / 4), JSON.parse(body).max_tokens ?? 0);
    const headers = { Date: new Date(now).toUTCString() };
    let status = 200;
    for (const [name, take] of Object.entries(limiters)) {
      const state = take(name === 'tokens' ? tokens : 1, now, duration);
      Object.assign(headers, dialect(state, now, name));
      if (!state.accepted) status = refusal;
    }
    return { status, headers };
  };
}
