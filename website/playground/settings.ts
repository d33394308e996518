// What the reader can set: the numbers, and the ways to send.

export const SLIDERS = {
  connections: { group: 'Your limits', label: 'Connections', min: 1, max: 16, step: 1, unit: '' },
  rate: { group: 'Your limits', label: 'Requests', min: 1, max: 30, step: 1, unit: '/s' },
  batch: { group: 'The load', label: 'Calls at once', min: 10, max: 300, step: 10, unit: '' },
  load: { group: 'The load', label: 'Busy tenant', min: 1, max: 40, step: 1, unit: '/s' },
  quietLoad: { group: 'The load', label: 'Quiet tenant', min: 0, max: 5, step: 1, unit: '/s' },
  quota: { group: 'The API', label: 'Quota', min: 1, max: 30, step: 1, unit: '/s' },
  stall: { group: 'The API', label: 'Stall', min: 0, max: 4000, step: 250, unit: ' ms' },
  stray: { group: 'Trouble', label: 'Stray refusals', min: 0, max: 10, step: 1, unit: '%' },
  outage: { group: 'Trouble', label: 'Outage', min: 0, max: 30, step: 1, unit: ' s' },
  latency: { group: 'The network', label: 'Latency', min: 20, max: 600, step: 20, unit: ' ms' },
  jitter: { group: 'The network', label: 'Jitter', min: 0, max: 500, step: 20, unit: ' ms' },
};

export type SliderName = keyof typeof SLIDERS;

export interface Settings extends Record<SliderName, number> {
  /** What the API says about its quota. */
  server: 'headers' | 'retryAfter' | 'silent';
  /** When a run is cut off. With `Infinity`, it lasts until every call has ended. */
  duration: number;
}

const FROM_END = "\n    from: 'end',";

const throttle = (
  { connections, rate }: Settings,
  from: string,
  options = '',
) => `import { Throttle } from 'waitline';

const api = new Throttle({
  connections: { limit: ${connections} },
  requests: {
    limit: ${rate}, interval: 1000,${from}
  },
});
const send = (url${options && ', { tenant }'}) =>
  api.do(() => fetch(url)${options});`;

/** The `code` of each is both shown and run. It defines `send(url, { tenant })`. */
export const APPROACHES = {
  retry: {
    label: 'Retry alone',
    // As many attempts as throttledFetch makes.
    code: () => `import { retry, retryAfter } from 'waitline';

const send = (url) => retry(
  async () => {
    const reply = await fetch(url);
    if (!reply.ok) throw reply;
    return reply;
  },
  {
    maxAttempts: 10,
    retryDelay: (_, reply) =>
      retryAfter(reply.headers),
  },
);`,
  },
  throttledFetch: {
    label: 'throttledFetch',
    code: () => `import { throttledFetch } from 'waitline/http';

const send = throttledFetch({ fetch });`,
  },
  none: { label: 'No limiter', code: () => 'const send = fetch;' },
  nested: {
    label: 'Nested limiters',
    code: ({ connections, rate }) => `import { ConcurrencyLimiter, RateLimiter } from 'waitline';

const slots = new ConcurrencyLimiter(${connections});
const quota = new RateLimiter({
  limit: ${rate}, interval: 1000,
});
const send = (url) =>
  quota.do(() =>
    slots.do(() => fetch(url)));`,
  },
  start: { label: "Throttle, from: 'start'", code: (settings) => throttle(settings, '') },
  end: { label: "Throttle, from: 'end'", code: (settings) => throttle(settings, FROM_END) },
  keyed: {
    label: 'Throttle, a key for each tenant',
    code: (settings) => throttle(settings, FROM_END, ', { key: tenant }'),
  },
} satisfies Record<string, { label: string; code: (settings: Settings) => string }>;

export type Approach = keyof typeof APPROACHES;
