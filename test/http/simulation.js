// Clients against a model of a server, over a network with seeded delays, on a fake clock.
import { installClock, range, settle } from '../helpers/async.js';

export const START = Date.UTC(2030, 0, 1);

/** Gives a seeded number between two bounds. */
export function randomFrom(seed) {
  let state = Math.imul(seed, 0x9e3779b1);
  return (least = 0, most = 1) => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return least + (((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32) * (most - least);
  };
}

/**
 * A `fetch` to `server`. `network` and `work` are ranges of milliseconds: for each way, and for an accepted request.
 * `errors` is the share of requests after the first that get no reply.
 */
export function connect(server, random, log, { network = [5, 40], work = [20, 200], skew = 0, errors = 0 }) {
  let sent = 0;
  return (_, { body, signal } = {}) =>
    new Promise((resolve, reject) => {
      const [there, duration, back] = [network, work, network].map((span) => Math.round(random(...span)));
      const fate = sent++ === 0 ? 1 : random();
      signal?.addEventListener('abort', () => reject(signal.reason), { once: true });
      setTimeout(() => {
        if (fate < errors / 2) return reject(new TypeError('lost on the way there'));
        const { status, headers } = server(body, Date.now() + skew, duration);
        log.push({ at: Date.now() - START, status });
        const answer = () =>
          fate < errors
            ? reject(new TypeError('lost on the way back'))
            : resolve(new Response(null, { status, headers }));
        setTimeout(answer, back + (status === 200 ? duration : 0));
      }, there);
    });
}

/** Runs the fake clock until `promise` settles. It fails if no timer is left first. */
export async function runUntil(clock, promise) {
  let isSettled = false;
  const mark = () => (isSettled = true);
  promise.then(mark, mark);
  for (await settle(); !isSettled; await settle()) {
    if (clock.countTimers() === 0) throw new Error('A call waits, and no timer is left');
    clock.next();
  }
  return promise;
}

/**
 * Makes `calls` calls, shared between `clients` that `makeClient(fetch)` makes: all at once, or each as `plan(random, index)`
 * says, with a `delay`, an `abortAfter` and a `body`.
 */
export async function simulate(makeClient, { server, calls, clients = 1, seed = 1, plan, ...conditions }) {
  const clock = installClock();
  try {
    const random = randomFrom(seed);
    clock.setSystemTime(START + Math.floor(random(0, 1_000)));
    const [log, startedAt] = [[], Date.now()];
    const fetch = connect(server, random, log, conditions);
    const fetchers = range(clients).map(() => makeClient(fetch));
    const call = async (index) => {
      const { delay, abortAfter, body } = plan?.(random, index) ?? {};
      if (delay) await new Promise((resolve) => setTimeout(resolve, delay));
      const controller = abortAfter === undefined ? undefined : new AbortController();
      if (controller) setTimeout(() => controller.abort(), abortAfter);
      const init = { method: body ? 'POST' : 'GET', body, signal: controller?.signal };
      return (await fetchers[index % clients](`http://api.test/items/${index}`, init)).status;
    };
    const outcomes = await runUntil(clock, Promise.allSettled(range(calls).map(call)));
    return {
      outcomes,
      log,
      millis: Date.now() - startedAt,
      refused: log.filter(({ status }) => status !== 200).length,
      failed: outcomes.filter(({ value }) => value !== 200).length,
    };
  } finally {
    clock.uninstall();
  }
}
