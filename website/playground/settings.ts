// What the reader can set: the numbers, the ways to limit, and the presets.

export const SLIDERS = {
  connections: { group: 'Your limits', label: 'Connections', min: 1, max: 16, step: 1, unit: '' },
  rate: { group: 'Your limits', label: 'Requests', min: 1, max: 30, step: 1, unit: '/s' },
  load: { group: 'The load', label: 'Busy tenant', min: 1, max: 40, step: 1, unit: '/s' },
  quietLoad: { group: 'The load', label: 'Quiet tenant', min: 0, max: 5, step: 1, unit: '/s' },
  quota: { group: 'The API', label: 'Quota', min: 1, max: 30, step: 1, unit: '/s' },
  stall: { group: 'The API', label: 'Stall', min: 0, max: 4000, step: 250, unit: ' ms' },
  latency: { group: 'The network', label: 'Latency', min: 20, max: 600, step: 20, unit: ' ms' },
  jitter: { group: 'The network', label: 'Jitter', min: 0, max: 500, step: 20, unit: ' ms' },
};

export type Settings = Record<keyof typeof SLIDERS, number>;

const throttle = ({ connections, rate }: Settings, from: string, options = '') => `const api = new Throttle({
  connections: { limit: ${connections} },
  requests: { limit: ${rate}, interval: 1000${from} },
});
const send = (request${options && ', tenant'}) =>
  api.do(request${options});`;

/** The `code` of each is both shown and run. It defines `send(request, tenant)`. */
export const APPROACHES = {
  none: { label: 'No limiter', code: () => 'const send = (request) => request();' },
  nested: {
    label: 'Nested limiters',
    code: ({ connections, rate }) => `const slots = new ConcurrencyLimiter(${connections});
const quota = new RateLimiter({
  limit: ${rate}, interval: 1000,
});
const send = (request) =>
  quota.do(() => slots.do(request));`,
  },
  start: { label: "Throttle, from: 'start'", code: (settings) => throttle(settings, '') },
  end: { label: "Throttle, from: 'end'", code: (settings) => throttle(settings, ", from: 'end'") },
  keyed: {
    label: 'Throttle, a key for each tenant',
    code: (settings) => throttle(settings, ", from: 'end'", ', { key: tenant }'),
  },
} satisfies Record<string, { label: string; code: (settings: Settings) => string }>;

export type Approach = keyof typeof APPROACHES;

export interface Preset {
  title: string;
  point: string;
  approaches: [Approach, Approach];
  settings: Settings;
}

const USUAL = {
  connections: 6,
  rate: 10,
  load: 12,
  quietLoad: 0,
  quota: 10,
  stall: 0,
  latency: 100,
  jitter: 0,
};

export const PRESETS: [Preset, ...Preset[]] = [
  {
    title: 'Nested limiters against Throttle',
    point:
      'While the API stalls, the outer limiter goes on granting to calls that have no connection, and they then ' +
      'leave in one burst. A Throttle takes from both limits at once, or from neither.',
    approaches: ['nested', 'start'],
    settings: { ...USUAL, connections: 4, stall: 2500, latency: 160 },
  },
  {
    title: "from: 'start' against 'end'",
    point:
      'Requests that leave a second apart can arrive closer together, and the API counts arrivals. Counted from ' +
      'its end, a request keeps the quota whatever the network does, at the price of some of it.',
    approaches: ['start', 'end'],
    settings: { ...USUAL, load: 14, latency: 60, jitter: 200 },
  },
  {
    title: 'A noisy tenant beside a quiet one',
    point:
      'In one line, the quiet tenant waits behind the whole backlog of the busy one. With a key each, they take ' +
      'turns.',
    approaches: ['end', 'keyed'],
    settings: { ...USUAL, load: 22, quietLoad: 2, jitter: 40 },
  },
];
