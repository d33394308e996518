// Models of providers whose quotas the score does not draw: several at once, tokens, and an hour's window. Each gives
// what `simulate` takes, and the `best` milliseconds in which a client that knew everything would have all its replies.
import { api, bucket, dialects, fixedWindow } from './servers.js';

const MINUTE = 60_000;
const SLOW = [1_000, 9_000];

const inWindows = (calls, limit, interval) => (Math.ceil(calls / limit) - 1) * interval;
const fromBucket = (cost, limit, interval) => ((cost - limit) * interval) / limit;

function prompts(calls) {
  // A fixed spread of sizes, so that the total is known.
  const bodyOf = (index) =>
    JSON.stringify({ model: 'm', max_tokens: 500, input: 'x'.repeat(400 + ((index * 1_237) % 3_600)) });
  const bodies = Array.from({ length: calls }, (_, index) => bodyOf(index));
  const tokens = bodies.reduce((sum, body) => sum + Math.max(Math.ceil(body.length / 4), 500), 0);
  return { tokens, plan: (_, index) => ({ body: bodies[index] }) };
}

export const scenarios = {
  openai({ calls = 600, limit = 90_000, ...more } = {}) {
    const { tokens, plan } = prompts(calls);
    const server = api({ requests: bucket(3_500, MINUTE), tokens: bucket(limit, MINUTE) }, dialects.openai);
    return { server, calls, plan, work: SLOW, best: fromBucket(tokens, limit, MINUTE), ...more };
  },
  anthropic({ calls = 500, limit = 50, ...more } = {}) {
    const server = api(
      { requests: bucket(limit, MINUTE), tokens: bucket(400_000, MINUTE) },
      dialects.anthropic,
    );
    return {
      server,
      calls,
      plan: prompts(calls).plan,
      work: SLOW,
      best: fromBucket(calls, limit, MINUTE),
      ...more,
    };
  },
  anthropicTokens({ calls = 400, limit = 40_000, ...more } = {}) {
    const { tokens, plan } = prompts(calls);
    const server = api(
      { requests: bucket(1_000, MINUTE), tokens: bucket(limit, MINUTE) },
      dialects.anthropic,
    );
    return { server, calls, plan, work: SLOW, best: fromBucket(tokens, limit, MINUTE), ...more };
  },
  github({ calls = 1_500, limit = 500, interval = 60 * MINUTE, ...more } = {}) {
    const server = api({ core: fixedWindow(limit, interval) }, dialects.github, { refusal: 403 });
    return { server, calls, skew: -5 * MINUTE, best: inWindows(calls, limit, interval), ...more };
  },
};

/** The share of the best pace in a run. Even the best client waits for its last reply. */
export function paceOf({ best, work = [20, 200], network = [5, 40] }, { millis }) {
  return (best + (work[0] + work[1]) / 2 + network[0] + network[1]) / millis;
}
