// What the tests of docs/migrating.md share: one clock for both libraries, and loads to put on either.
import { readFileSync } from 'node:fs';
import FakeTimers from '@sinonjs/fake-timers';
import { settle, track } from '../helpers/async.js';

const TIMERS = ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval', 'performance', 'Date'];
let clock;

/** A fresh fake clock for each test. Unlike the one for our own tests, it has intervals, and a date that is not 0. */
export function useSharedClock() {
  beforeEach(() => void (clock = FakeTimers.install({ toFake: TIMERS, now: 1e12 })));
  afterEach(() => void clock.uninstall());
}

export async function pass(millis) {
  await clock.tickAsync(millis);
  await settle();
}

export const sleep = (millis) => new Promise((resolve) => setTimeout(resolve, millis));
export const never = () => new Promise(() => {});

/** Reads the time since now, to the 50 ms below: Bottleneck spends a few milliseconds on each step. */
export function stopwatch() {
  const start = performance.now();
  return () => Math.floor((performance.now() - start) / 50) * 50;
}

/**
 * Calls `run(task, index)` at each of the times in `arrivals`, with tasks that take `duration`. For each call, gives
 * when its task started, or 'rejected', or 'waiting'.
 */
export async function starts(run, arrivals, duration = 0) {
  const elapsed = stopwatch();
  const outcomes = arrivals.map(() => 'waiting');
  arrivals.forEach(async (arrival, index) => {
    const task = () => ((outcomes[index] = elapsed()), sleep(duration));
    await sleep(arrival);
    await run(task, index).catch(() => (outcomes[index] = 'rejected'));
  });
  await pass(10_000);
  return outcomes;
}

/** When `promise` settled, and with what. */
export async function ending(promise, span = 10_000) {
  const elapsed = stopwatch();
  let at;
  const view = track(promise.finally(() => (at = elapsed())));
  await pass(span);
  return { at, state: view.state, value: view.value };
}

/** A `fetch` that sends nothing. It notes when each request arrives, and replies with `answer(countSoFar)`. */
export function serve(answer = () => Response.json({})) {
  const [elapsed, arrivals] = [stopwatch(), []];
  return { arrivals, fetch: async () => answer(arrivals.push(elapsed())) };
}

/** Maps four items, two at a time. Item 0 fails at 100 ms, and the others take 300. */
export async function mapWithFailure(map) {
  const started = [];
  const fn = async (item) => {
    started.push(item);
    await sleep(item === 0 ? 100 : 300);
    if (item === 0) throw new Error('failed');
  };
  const { at, value } = await ending(map([0, 1, 2, 3], fn, { concurrency: 2 }));
  return { rejectedAt: at, message: value.message, started };
}

const page = readFileSync(new URL('../../docs/migrating.md', import.meta.url), 'utf8');
const [code] = /^function within[^]*?^}/m.exec(page);

/** The function that the page gives for limiting the work. */
export const within = new Function(`return ${code}`)();
