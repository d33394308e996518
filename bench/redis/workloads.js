// Each contender makes `measure()`, which runs the workload once, checks the result, and resolves to its figures.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { Queue, Worker } from 'bullmq';
import { Mutex } from 'redis-semaphore';
import { QueueConsumer } from '../../dist/esm/index.js';
import { RedisCriticalSection, RedisWorkQueue } from '../../dist/esm/redis/index.js';
import { together } from '../lib/shapes.js';
import { median, percentile } from '../lib/statistics.js';

// Each makes an `acquire()` that resolves to something with `release()`.
const locks = {
  waitline(client) {
    const section = new RedisCriticalSection(client, 'lock');
    return () => section.acquire();
  },
  'redis-semaphore': (client) => async () => {
    const mutex = new Mutex(client, 'lock');
    await mutex.acquire();
    return mutex;
  },
};

const onLocks = (clients, run) =>
  Object.fromEntries(
    Object.entries(locks).map(([name, make]) => [
      name,
      (connect) => {
        const acquirers = Array.from({ length: clients }, () => make(connect()));
        return () => run(acquirers);
      },
    ]),
  );

async function handOver(acquirers) {
  const delays = [];
  let holder = await acquirers[0]();
  for (let turn = 1; turn <= 50; turn++) {
    let releasedAt;
    const next = acquirers[turn % 2]().then((held) => (delays.push(performance.now() - releasedAt), held));
    // Varied, so that the release does not fall in step with a peer's polling.
    await sleep(5 + (turn % 10));
    releasedAt = performance.now();
    [, holder] = await Promise.all([holder.release(), next]);
  }
  await holder.release();
  assert.ok(delays.every((delay) => delay > 0));
  return { 'median, ms': median(delays) };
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

async function uncontended([acquire]) {
  const start = performance.now();
  for (let turn = 0; turn < 2_000; turn++) await (await acquire()).release();
  return perSecond(2_000, start);
}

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
  handover: { title: 'release until the next waiter holds it', contenders: onLocks(2, handOver) },
  contended: { title: '8 clients, 1 ms holds, for 3 s', contenders: onLocks(8, contend) },
  uncontended: { title: 'acquire and release, uncontended', contenders: onLocks(1, uncontended) },
  queue: { title: 'add, then process, 10,000 items, 16 at a time', contenders: queues },
};
