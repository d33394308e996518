// Runs the reader's code on the simulated clock, under a load and against an API, and records every call.
import { ConcurrencyLimiter, CriticalSection, RateLimiter, Throttle } from 'waitline';
import { runClockUntil } from './clock.js';
import type { Settings } from './settings.js';

export const DURATION = 8_000;
export const WINDOW = 1_000;
const STALL_START = 2_000;

export type Tenant = 'busy' | 'quiet';

/** A time is `Infinity` if the run was over first. */
export interface Call {
  readonly tenant: Tenant;
  readonly asked: number;
  started: number;
  arrived: number;
  ended: number;
  isRefused: boolean;
}

const sleep = (millis: number) => new Promise<void>((resolve) => setTimeout(resolve, millis));

function seededRandom(): () => number {
  let state = 1;
  return () => (state = (state * 48_271) % 2_147_483_647) / 2_147_483_647;
}

function simulatedApi({ quota, latency, jitter, stall }: Settings): (call: Call) => Promise<void> {
  const random = seededRandom();
  const accepted: number[] = [];
  return async (call) => {
    call.started = performance.now();
    await sleep(latency / 2 + Math.round(random() * jitter));
    const now = (call.arrived = performance.now());
    call.isRefused = accepted.filter((time) => time > now - WINDOW).length >= quota;
    if (!call.isRefused) accepted.push(now);
    const stallLeft = now < STALL_START ? 0 : Math.max(0, STALL_START + stall - now);
    await sleep(stallLeft + latency / 2);
    call.ended = performance.now();
  };
}

function callsOf(tenant: Tenant, perSecond: number): Call[] {
  return Array.from({ length: (perSecond * DURATION) / 1_000 }, (_, index) => ({
    tenant,
    asked: Math.round((index * 1_000) / perSecond),
    started: Infinity,
    arrived: Infinity,
    ended: Infinity,
    isRefused: false,
  }));
}

type Send = (request: () => Promise<void>, tenant: Tenant) => Promise<void>;

function compile(code: string): Send {
  const library = { ConcurrencyLimiter, RateLimiter, Throttle };
  const make = new Function(...Object.keys(library), `${code}\nreturn send;`) as (
    ...parts: unknown[]
  ) => Send;
  return make(...Object.values(library));
}

const oneClock = new CriticalSection();

/** The calls of one run, in the order in which they were asked for. `signal` calls off a run that has not begun. */
export function simulate(code: string, settings: Settings, signal: AbortSignal): Promise<Call[]> {
  const run = async () => {
    const [send, api] = [compile(code), simulatedApi(settings)];
    const calls = [...callsOf('busy', settings.load), ...callsOf('quiet', settings.quietLoad)];
    for (const call of calls) setTimeout(() => void send(() => api(call), call.tenant), call.asked);
    await runClockUntil(DURATION);
    return calls.sort((a, b) => a.asked - b.asked);
  };
  return oneClock.do(run, { signal });
}
