// The playground's views, each with its controls, its figures and its presets.
import type { Approach, Settings, SliderName } from './settings.js';
import type { Figure, Kind } from './timeline.js';

/** It sets what it names, and leaves the rest as the reader has it. */
export interface Preset {
  title: string;
  point: string;
  approaches?: [Approach, Approach];
  settings: Partial<Settings>;
}

export interface View {
  /** Its name in the page's address. */
  id: string;
  title: string;
  /** What the presets are, as a group. */
  choice: string;
  presets: [Preset, ...Preset[]];
  /** What the view opens with, under its first preset. */
  settings: Settings;
  sliders: SliderName[];
  /** The first two are those that the view opens with. */
  approaches: [Approach, Approach, ...Approach[]];
  /** Each is painted over those before it. */
  kinds: Kind[];
  figures: Figure[];
}

const USUAL: Settings = {
  server: 'silent',
  duration: 8_000,
  connections: 6,
  rate: 10,
  batch: 0,
  load: 12,
  quietLoad: 0,
  quota: 10,
  stall: 0,
  stray: 0,
  outage: 0,
  latency: 100,
  jitter: 0,
};

const UNKNOWN_QUOTA: View = {
  id: 'unknown-quota',
  title: 'An unknown quota',
  choice: 'The server',
  presets: [
    {
      title: 'Headers',
      point:
        'Every reply says how much quota is left. A retry loop ignores that and runs into the limit, while ' +
        'throttledFetch waits before the server would refuse.',
      settings: { server: 'headers' },
    },
    {
      title: 'Only Retry-After',
      point:
        'A refusal says when to come back. With a retry loop, all refused calls come back together, while ' +
        'throttledFetch pauses its whole line and learns the pace.',
      settings: { server: 'retryAfter' },
    },
    {
      title: 'Silent',
      point:
        'A refusal is a bare 429. With a retry loop, each call backs off by itself, while throttledFetch learns ' +
        'one pace from what the server accepts.',
      settings: { server: 'silent' },
    },
  ],
  settings: { ...USUAL, duration: Infinity, batch: 150, load: 0, jitter: 20 },
  sliders: ['batch', 'quota', 'stray', 'outage', 'latency', 'jitter'],
  approaches: ['retry', 'throttledFetch'],
  kinds: ['waiting', 'refused', 'running', 'failed'],
  figures: ['accepted', 'refused', 'failed', 'time'],
};

const STATED_LIMITS: View = {
  id: 'stated-limits',
  title: 'Stated limits',
  choice: 'Presets',
  presets: [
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
  ],
  settings: USUAL,
  sliders: ['connections', 'rate', 'load', 'quietLoad', 'quota', 'stall', 'latency', 'jitter'],
  approaches: ['nested', 'start', 'end', 'keyed', 'none'],
  kinds: ['waiting', 'running', 'refused', 'quiet'],
  figures: ['accepted', 'refused', 'quota used', 'longest wait'],
};

export const VIEWS = [UNKNOWN_QUOTA, STATED_LIMITS] as const;
