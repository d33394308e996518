// Runs the reader's code on the simulated clock, under a load and against an API, and records every call.
import { ConcurrencyLimiter, CriticalSection, RateLimiter, retry, retryAfter, Throttle } from 'waitline';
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

/** Answers a request that arrives `now`. The quota is a sliding window. */
function simulatedServer({ server, quota }: Settings): (now: number) => Response {
  let accepted: number[] = [];
  return (now) => {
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

function compile(code: string, fetch: unknown): Send {
  const scope = { ConcurrencyLimiter, RateLimiter, Throttle, retry, retryAfter, throttledFetch, fetch };
  const make = new Function(...Object.keys(scope), `${code}\nreturn send;`) as (...parts: unknown[]) => Send;
  return make(...Object.values(scope));
}

async function makeCall(send: Send, url: string, call: Call): Promise<void> {
  await sleep(call.asked);
  const response = await send(url, { tenant: call.tenant }).catch((error: unknown) => {
    if (error instanceof Response) return error;
    throw error;
  });
  call.ended = performance.now();
  call.hasFailed = !response.ok;
}

const oneClock = new CriticalSection();

/** The calls of one run. `signal` calls off a run that has not begun. */
export function simulate(code: string, settings: Settings, signal: AbortSignal): Promise<Call[]> {
  const run = async () => {
    const calls = new Map(
      callsOf(settings).map((call, index) => [`https://api.example/items/${index}`, call]),
    );
    const send = compile(code, simulatedFetch(settings, calls));
    for (const [url, call] of calls) void makeCall(send, url, call);
    await runClockUntil(settings.duration);
    return [...calls.values()];
  };
  return oneClock.do(run, { signal });
}
