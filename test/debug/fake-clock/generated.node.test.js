import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { range } from '../../helpers/async.js';
import { seeded } from '../../helpers/seeded.js';
import { forever, sleep, STALL_AFTER, waitline, watched } from './simulated.js';

const SEEDS = 24;
const PLANTED = readFileSync(new URL(import.meta.url), 'utf8')
  .split('\n')
  .flatMap((text, index) => (text.endsWith('// planted') ? [index + 1] : []));

const isGivingUp = ({ name }) => name === 'TimeoutError' || name === 'AbortError';
const mayGiveUp = (promise) =>
  promise.catch((error) => (isGivingUp(error) ? undefined : Promise.reject(error)));

/**
 * A random program that cannot hang: its work is brief, and it nests primitives in one order only. Its rates, pauses
 * and delays are longer than a stall.
 */
function generate(seed) {
  const below = seeded(seed * 7_919 + 1);
  const long = () => below(3 * STALL_AFTER) + 1;
  const work = () => sleep(below(30));
  const options = () => {
    const [way, controller] = [below(6), new AbortController()];
    if (way === 0) setTimeout(() => controller.abort(), long());
    return [{ signal: controller.signal }, { timeout: below(100) }, { timeout: long() }][way] ?? {};
  };
  const holding = async (permit) => (await work(), permit.release());

  const section = new waitline.CriticalSection();
  const keyed = new waitline.KeyedCriticalSection();
  const lock = new waitline.ReadWriteLock();
  const semaphore = new waitline.Semaphore(2);
  const limiter = new waitline.ConcurrencyLimiter(2);
  const rate = new waitline.RateLimiter({ limit: 3, interval: long() });
  const throttle = new waitline.Throttle({
    slots: { limit: 2 },
    own: { limit: 1, perKey: true },
    calls: { limit: 3, interval: long(), burst: [undefined, 2][below(2)], from: ['start', 'end'][below(2)] },
  });
  const jobs = new waitline.WorkQueue({ limit: 2 });
  const pipe = new waitline.AsyncLimitedQueue(1);

  // In the order in which they nest. Nothing is known of what a bare permit's holder awaits, so those only work.
  const levels = [
    [(fn) => section.do(fn, options()), () => section.acquire(options()).then(holding)],
    [(fn) => keyed.do(below(3), fn, options()), (fn) => keyed.doAll([below(3), below(3)], fn, options())],
    [(fn) => lock.read(fn, options()), (fn) => lock.write(fn, options())],
    [
      (fn) => semaphore.do(fn, options()),
      () => semaphore.take(options()).then(() => work().then(() => semaphore.free())),
    ],
    [(fn) => limiter.do(fn, options()), () => limiter.acquire(options()).then(holding)],
    [(fn) => throttle.do(fn, { key: below(3), ...options() })],
    [(fn) => rate.do(fn, options()), () => pipe.queue('element', options())],
    [() => jobs.queue('job', { delay: below(2) * long(), ...options() })],
  ];
  const step = (first, depth) => {
    if (depth === 0 || first === levels.length) return work();
    const level = first + below(levels.length - first);
    const inside = async () => {
      for (let count = below(2); count >= 0; count--) await step(level + 1, depth - 1);
    };
    return mayGiveUp(levels[level][below(levels[level].length)](inside));
  };

  const drain = async (source) => {
    for await (const element of source) await work(element);
  };
  const starts = [
    ...range(6).map(() => () => step(0, 3)),
    () => waitline.mapAll(range(4), () => step(0, 2), { concurrency: 2 }),
    () => drain(waitline.mapConcurrent(range(4), () => step(0, 2), { concurrency: 2 })),
    () => mayGiveUp([limiter, throttle, jobs][below(3)].idle(options())),
    () => throttle.pauseFor(long(), [undefined, 1][below(2)]),
    () => rate.pauseFor(long()),
    () => ((limiter.limit = 0), sleep(long()).then(() => (limiter.limit = 2))),
  ];

  const flaky = (_, { attempts }) =>
    work().then(() => attempts < 2 && below(3) === 0 && Promise.reject(new Error()));
  async function run() {
    const consumer = new waitline.QueueConsumer(jobs, { ordered: false, retryDelay: long, onError() {} });
    const served = [consumer.startConsuming(flaky), drain(pipe)];
    await Promise.all(range(30).map(() => sleep(long()).then(starts[below(starts.length)])));
    for (const queue of [jobs, pipe]) queue.close();
    await Promise.all(served);
  }

  // Each takes all that there is, for good, and gives a call that then has to wait.
  const hangs = [
    (hang) => section.do(hang), // planted
    (hang) => keyed.do(1, hang), // planted
    (hang) => lock.write(hang), // planted
    (hang) => semaphore.do(hang, { weight: 2 }), // planted
    (hang) => limiter.do(hang, { weight: 2 }), // planted
    (hang) => throttle.do(hang, { key: 9, weights: { slots: 2 } }), // planted
  ];
  const victims = [
    (given) => section.do(work, given),
    (given) => keyed.doAll([1], work, given),
    (given) => lock.read(work, given),
    (given) => semaphore.do(work, given),
    (given) => limiter.do(work, given),
    (given) => throttle.do(work, { key: 1, ...given }),
  ];
  async function plant(index, given) {
    await sleep(long());
    await new Promise((resolve) => hangs[index](() => (resolve(), forever())));
    void mayGiveUp(victims[index](given));
  }
  return { run, plant };
}

async function runUntil(clock, promise) {
  let isDone = false;
  const watching = promise.finally(() => (isDone = true));
  for (let turns = 0; !isDone && turns < 600; turns++) await clock.tickAsync(STALL_AFTER);
  expect(isDone, 'the program ends').to.equal(true);
  await watching;
}

describe('the watcher, on generated programs', () => {
  it('finds nothing in healthy ones, though they wait for long', async () => {
    let longWaits = 0;
    for (const seed of range(SEEDS)) {
      await watched(async ({ clock, watcher, findings, runDry }) => {
        await runUntil(clock, generate(seed).run());
        runDry();
        expect(findings, `seed ${seed}`).to.eql([]);
        longWaits +=
          watcher.report().match(/for (the lock|a permit|a slot).* [\d.]+ s at most/g)?.length ?? 0;
      });
    }
    expect(longWaits).to.be.above(2 * SEEDS);
  });

  it('cites the line of a planted hang, whether those behind it stay or time out', async () => {
    for (const seed of range(SEEDS)) {
      await watched(async ({ clock, findings }) => {
        const [{ run, plant }, index] = [generate(seed), seed % PLANTED.length];
        void run();
        await runUntil(clock, plant(index, seed % 12 < 6 ? {} : { timeout: 50 }));
        await clock.tickAsync(8 * STALL_AFTER);
        const holder = new RegExp(`held by \\S*generated\\.node\\.test\\.js:${PLANTED[index]},`);
        expect(findings.join('\n'), `seed ${seed}`).to.match(holder).and.not.include('deadlock');
      });
    }
  });
});
