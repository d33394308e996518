// A throttled fetch to a server that is a function, on the fake clock, with a log of what was sent.
import { throttledFetch } from 'waitline/http';
import { installClock, range, settle } from '../helpers/async.js';
import { ORIGIN } from './by-hand.js';
import { randomFrom, START } from './simulation.js';

/** Each way over the network. */
const WAY = 10;
const LONGEST_RUN = 24 * 3_600_000;

const { setTimeout: setRealTimeout } = globalThis;
const realSleep = (millis) => new Promise((resolve) => setRealTimeout(resolve, millis));

export const sleep = (millis) => new Promise((resolve) => setTimeout(resolve, millis));

/** A segment of a path that does not look like an id. */
export const toSlug = (number) => `on-${String(number).replace(/\d/g, (digit) => 'ghijklmnop'[digit])}`;

/**
 * `answer(request)` gives { status, headers, body, millis, redirectedTo } or throws. `millis` is the round trip: by
 * default 100 for a success, and only the network's for anything else.
 */
export function scriptedApi(answer, options) {
  const log = [];
  async function send(input, { body } = {}) {
    const url = new URL(input);
    const request = { index: log.length, url, path: url.pathname, body, sentAt: performance.now() };
    log.push(request);
    await sleep(WAY);
    const { status = 200, headers, millis = status === 200 ? 100 : 2 * WAY, ...reply } = answer(request);
    const date = new Date().toUTCString();
    await sleep(millis - WAY);
    const response = new Response(reply.body, { status, headers: { Date: date, ...headers } });
    Object.assign(request, { status, repliedAt: performance.now() });
    return Object.defineProperties(response, {
      url: { value: reply.redirectedTo ?? url.href },
      redirected: { value: reply.redirectedTo !== undefined },
    });
  }
  const fetch = throttledFetch({ fetch: send, ...options });
  /** Resolves to the status, or to the name of the error. */
  const call = (path, init) =>
    fetch(new URL(path, ORIGIN).href, init).then(
      ({ status }) => status,
      ({ name }) => name,
    );
  /** Makes the calls all at once. Resolves to how long they took, and how many ended in each way. */
  async function job(calls, pathOf, init) {
    const [startedAt, ends] = [performance.now(), {}];
    for (const end of await Promise.all(range(calls).map((index) => call(pathOf(index), init))))
      ends[end] = (ends[end] ?? 0) + 1;
    return { millis: performance.now() - startedAt, ends };
  }
  return { log, call, job };
}

/** Runs `story` on a fake clock of its own. It fails if a call waits with no timer left, or for a day. */
export async function onFakeClock(story) {
  // Node loads it lazily, with the real timers.
  new Response();
  const [clock, unseeded] = [installClock(), Math.random];
  let isOver = false;
  Math.random = randomFrom(1);
  try {
    clock.setSystemTime(START + 300);
    const told = story();
    const end = () => (isOver = true);
    told.then(end, end);
    for (await settle(); !isOver; await settle()) {
      // A browser reads a body in real time.
      if (clock.countTimers() === 0) await Promise.race([told, realSleep(2_000)]);
      if (!isOver && clock.countTimers() === 0) throw new Error('A call waits, and no timer is left');
      if (performance.now() > LONGEST_RUN) throw new Error('A call still waits after a day');
      clock.next();
    }
    return await told;
  } finally {
    Math.random = unseeded;
    clock.uninstall();
  }
}
