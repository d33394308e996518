// Each contender makes `measure()`, which runs the workload once, checks the result, and resolves to its figures.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Queue, Worker } from 'bullmq';
import { Mutex, Semaphore } from 'redis-semaphore';
import { QueueConsumer } from '../../dist/esm/index.js';
import { RedisCriticalSection, RedisSemaphore, RedisWorkQueue } from '../../dist/esm/redis/index.js';
import { together } from '../lib/shapes.js';
import { median, percentile } from '../lib/statistics.js';
import { costOf } from './cost.js';
import { delayWorkloads } from './delays.js';
import { pileWorkloads } from './piles.js';
import { throttleWorkloads } from './throttle-workloads.js';

// Each makes an `acquire()` that resolves to something with `release()`.
const ours = (lock) => () => lock.acquire();
const theirs = (make) => async () => {
  const lock = make();
  await lock.acquire();
  return lock;
};

const mutexes = {
  waitline: (connect) => ours(new RedisCriticalSection(connect(), 'mutex')),
  'redis-semaphore': (connect, client = connect()) => theirs(() => new Mutex(client, 'mutex')),
};

const semaphores = {
  waitline: (connect) => ours(new RedisSemaphore(connect(), 'permits', { limit: 4 })),
  'redis-semaphore': (connect, client = connect()) => theirs(() => new Semaphore(client, 'permits', 4)),
};

const onLocks = (locks, clients, run) =>
  Object.fromEntries(
    Object.entries(locks).map(([name, make]) => [
      name,
      (connect) => {
        const acquirers = Array.from({ length: clients }, () => make(connect));
        const admin = connect();
        return () => run(acquirers, admin);
      },
    ]),
  );

/** The least that any hand-over through the server takes: one message, and no lock. */
function bareMessage(connect) {
  const [publisher, subscriber] = [connect(), connect()];
  const subscribed = subscriber.subscribe('floor');
  const held = { release: () => publisher.publish('floor', '') };
  return async () => {
    await subscribed;
    return timeHandOvers(held, () => once(subscriber, 'message').then(() => held));
  };
}

async function timeHandOvers(holder, acquireNext) {
  const [delays, warmUntil] = [[], performance.now() + 500];
  for (let turn = 1; delays.length < 50; turn++) {
    const isWarm = performance.now() > warmUntil;
    const next = acquireNext(turn).then((held) => ({ held, at: performance.now() }));
    // Varied, so that the release does not fall in step with a peer's polling.
    if (isWarm) await sleep(5 + (turn % 10));
    const releasedAt = performance.now();
    const [, { held, at }] = await Promise.all([holder.release(), next]);
    if (isWarm) delays.push(at - releasedAt);
    holder = held;
  }
  await holder.release();
  assert.ok(delays.every((delay) => delay > 0));
  return { 'median, ms': median(delays) };
}

const handOver = async (acquirers) => timeHandOvers(await acquirers[0](), (turn) => acquirers[turn % 2]());

/** A peer that polls loses by a ratio that follows the machine's wake-up time. This multiple does so far less. */
function overFloor(connect) {
  const [acquirers, floor] = [[0, 1].map(() => mutexes.waitline(connect)), bareMessage(connect)];
  return async () => {
    const [[ours], [least]] = [await handOver(acquirers), await floor()].map(Object.values);
    return { 'times one bare message': ours / least };
  };
}

async function contend(acquirers) {
  const [waits, deadline] = [[], performance.now() + 3_000];
  let inside = 0;
  const takeTurns = async (acquire) => {
    let turns = 0;
    for (; performance.now() < deadline; turns++) {
      const askedAt = performance.now();
      const held = await acquire();
      waits.push(performance.now() - askedAt);
      assert.equal(++inside, 1);
      await sleep(1);
      inside--;
      await held.release();
    }
    return turns;
  };
  const turns = await Promise.all(acquirers.map(takeTurns));
  return {
    '99th percentile wait, ms': percentile(waits, 0.99),
    'fewest turns': Math.min(...turns),
    'most turns': Math.max(...turns),
  };
}

const perSecond = (count, start) => ({ 'per second': (count / (performance.now() - start)) * 1_000 });

const uncontended = ([acquire], admin) =>
  costOf(admin, 2_000, async () => {
    for (let turn = 0; turn < 2_000; turn++) await (await acquire()).release();
  });

const ITEMS = 10_000;
const WIDTH = 16;

/** `startWorker(handler)` returns the function that stops it once its running jobs are acknowledged. */
const addThenProcess = (add, startWorker, countLeft) => async () => {
  const [handled, start] = [new Set(), performance.now()];
  await together(WIDTH, ITEMS, async (times, producer) => {
    for (let index = 0; index < times; index++) await add({ serial: producer * times + index });
  });
  let stop;
  await new Promise(
    (resolve) => (stop = startWorker(({ serial }) => void (handled.add(serial).size === ITEMS && resolve()))),
  );
  const figures = perSecond(ITEMS, start);
  await stop();
  assert.equal(await countLeft(), 0);
  return figures;
};

const queues = {
  waitline(connect) {
    const queue = new RedisWorkQueue(connect(), 'jobs');
    const startWorker = (handler) => {
      const consumer = new QueueConsumer(queue, { concurrency: WIDTH });
      const running = consumer.startConsuming(handler);
      return () => Promise.all([consumer.stop(), running]);
    };
    return addThenProcess(
      (item) => queue.queue(item),
      startWorker,
      () => queue.sizeAsync(),
    );
  },
  BullMQ(connect) {
    const connection = connect();
    const queue = new Queue('jobs', { connection, defaultJobOptions: { removeOnComplete: true } });
    const startWorker = (handler) => {
      const worker = new Worker('jobs', async (job) => handler(job.data), { connection, concurrency: WIDTH });
      return () => worker.close();
    };
    return addThenProcess(
      (item) => queue.add('job', item),
      startWorker,
      () => queue.count(),
    );
  },
};

export const workloads = {
  handover: {
    title: 'release until the next waiter holds it',
    contenders: { ...onLocks(mutexes, 2, handOver), floor: bareMessage },
  },
  'handover-floor': { title: 'the same, as a multiple of the floor', contenders: { waitline: overFloor } },
  contended: {
    title: '8 clients, 1 ms holds, for 3 s',
    better: { 'fewest turns': 'higher' },
    contenders: onLocks(mutexes, 8, contend),
  },
  semaphore: {
    title: 'acquire and release a semaphore, uncontended',
    contenders: onLocks(semaphores, 1, uncontended),
  },
  mutex: { title: 'acquire and release a mutex, uncontended', contenders: onLocks(mutexes, 1, uncontended) },
  queue: { title: 'add, then process, 10,000 items, 16 at a time', contenders: queues },
  ...delayWorkloads,
  ...throttleWorkloads,
  ...pileWorkloads,
};
