// Runs the reader's code on the simulated clock, under a load and against an API, and records every call.
import {
  ConcurrencyLimiter,
  CriticalSection,
  RateLimiter,
  retry,
  retryAfter,
  Throttle,
  TimeoutError,
} from 'waitline';
import { throttledFetch } from 'waitline/http';
import { runClockUntil, seededRandom } from './clock.js';
import type { Settings } from './settings.js';

export const WINDOW = 1_000;
const STALL_START = 2_000;

export type Tenant = 'busy' | 'quiet';

/** One request of a call. A time, here and in a call, is `Infinity` if the run was over first. */
export interface Attempt {
  readonly started: number;
  arrived: number;
  ended: number;
  isRefused: boolean;
}

export interface Call {
  readonly tenant: Tenant;
  readonly asked: number;
  readonly attempts: Attempt[];
  ended: number;
  hasFailed: boolean;
}

const sleep = (millis: number) => new Promise<void>((resolve) => setTimeout(resolve, millis));

/** When the outage begins and ends. It begins a quarter of the way through the time that the batch needs. */
export function outageOf({ batch, quota, outage }: Settings): [number, number] {
  const start = ((batch / quota) * WINDOW) / 4;
  return [start, start + outage * 1_000];
}

/** Answers a request that arrives `now`. The quota is a sliding window. */
function simulatedServer(settings: Settings): (now: number) => Response {
  const { server, quota, stray } = settings;
  const [downFrom, downUntil] = outageOf(settings);
  // A small seed would begin with a number near 0, and so always with a stray refusal.
  const random = seededRandom(20_260_101);
  let accepted: number[] = [];
  return (now) => {
    // Neither reaches the quota, so neither spends it or carries its headers.
    if (now >= downFrom && now < downUntil) return new Response(null, { status: 503 });
    if (random() < stray / 100) return new Response(null, { status: 429 });
    accepted = accepted.filter((time) => time > now - WINDOW);
    const isRefused = accepted.length >= quota;
    if (!isRefused) accepted.push(now);
    const seconds = Math.ceil(((accepted[0] as number) + WINDOW - now) / 1_000);
    const headers = new Headers();
    if (server !== 'silent' && isRefused) headers.set('Retry-After', `${seconds}`);
    if (server === 'headers') {
      headers.set('RateLimit-Policy', `"default";q=${quota};w=${WINDOW / 1_000}`);
      headers.set('RateLimit', `"default";r=${quota - accepted.length};t=${seconds}`);
    }
    return new Response(null, { status: isRefused ? 429 : 200, headers });
  };
}

/** A `fetch` over the simulated network, which records each request in the call that its URL stands for. */
function simulatedFetch(settings: Settings, calls: Map<string, Call>): (url: string) => Promise<Response> {
  const { latency, jitter, stall } = settings;
  const [random, answer] = [seededRandom(), simulatedServer(settings)];
  return async (url) => {
    const attempt = { started: performance.now(), arrived: Infinity, ended: Infinity, isRefused: false };
    calls.get(url)?.attempts.push(attempt);
    await sleep(latency / 2 + Math.round(random() * jitter));
    const now = (attempt.arrived = performance.now());
    const response = answer(now);
    attempt.isRefused = !response.ok;
    const stallLeft = now < STALL_START ? 0 : Math.max(0, STALL_START + stall - now);
    await sleep(stallLeft + latency / 2);
    attempt.ended = performance.now();
    return response;
  };
}

/** In the order in which they are asked for. */
function callsOf({ batch, load, quietLoad, duration }: Settings): Call[] {
  const make = (tenant: Tenant, count: number, timeOf: (index: number) => number) =>
    Array.from({ length: count }, (_, index): Call => {
      return { tenant, asked: timeOf(index), attempts: [], ended: Infinity, hasFailed: false };
    });
  const steady = (tenant: Tenant, perSecond: number) =>
    make(tenant, perSecond && (perSecond * duration) / 1_000, (index) =>
      Math.round((index * 1_000) / perSecond),
    );
  const calls = [...make('busy', batch, () => 0), ...steady('busy', load), ...steady('quiet', quietLoad)];
  return calls.sort((a, b) => a.asked - b.asked);
}

type Send = (url: string, options: { tenant: Tenant }) => Promise<Response>;

const MODULES = {
  waitline: { ConcurrencyLimiter, RateLimiter, Throttle, retry, retryAfter },
  'waitline/http': { throttledFetch },
};

/** The code gets only what it imports, so a listing that runs here also runs where it is pasted. */
function compile(code: string, fetch: unknown): Send {
  const body = code.replace(/^import (.*) from (.*);/gm, 'const $1 = modules[$2];');
  const make = new Function('modules', 'fetch', `${body}\nreturn send;`) as (...parts: unknown[]) => Send;
  return make(MODULES, fetch);
}

async function makeCall(send: Send, url: string, call: Call): Promise<void> {
  await sleep(call.asked);
  try {
    call.hasFailed = !(await send(url, { tenant: call.tenant })).ok;
  } catch (error) {
    // The last refusal, or a wait that the client would not sit out.
    if (!(error instanceof Response || error instanceof TimeoutError)) throw error;
    call.hasFailed = true;
  }
  call.ended = performance.now();
}

const oneClock = new CriticalSection();

/** The calls of one run. `signal` calls it off. */
export function simulate(code: string, settings: Settings, signal: AbortSignal): Promise<Call[]> {
  const run = async () => {
    const calls = new Map(
      callsOf(settings).map((call, index) => [`https://api.example/items/${index}`, call]),
    );
    const send = compile(code, simulatedFetch(settings, calls));
    for (const [url, call] of calls) void makeCall(send, url, call);
    await runClockUntil(settings.duration, signal);
    signal.throwIfAborted();
    return [...calls.values()];
  };
  return oneClock.do(run, { signal });
}
