// Ten million mixed operations with random aborts. It ends with every permit and element accounted for, and a flat
// heap: in-process.js [OPERATIONS] [SEED]
import assert from 'node:assert/strict';
import { once } from 'node:events';
import {
  AsyncLimitedQueue,
  ConcurrencyLimiter,
  KeyedCriticalSection,
  QueueConsumer,
  RateLimiter,
  Semaphore,
  WorkQueue,
} from 'waitline';
import { seeded } from '../helpers/seeded.js';
import { soakThrottle } from './throttle.js';

const [OPERATIONS = 10_000_000, SEED = 1] = process.argv.slice(2).map(Number);
const CHECKPOINTS = 10;
const CALLERS = 50;
const PERMITS = 6;
const ALLOWED_GROWTH = 1_000_000;

const below = seeded(SEED);

const semaphore = new Semaphore(PERMITS);
const limiter = new ConcurrencyLimiter(4);
const keyed = new KeyedCriticalSection();
const rate = new RateLimiter({ limit: 50, interval: 1 });
const queue = new AsyncLimitedQueue(8);
const work = new WorkQueue({ limit: 8 });
const jobs = new WorkQueue({ limit: 32 });
const consumers = [true, false].map(
  (ordered) =>
    new QueueConsumer(jobs, {
      ordered,
      concurrency: 4,
      timeLimit: 1,
      retryDelay: 0.1,
      maxAttempts: 3,
      onError: (error, job, attempts) => assert.equal(attempts, ++job.failures, 'an attempt was miscounted'),
      onGiveUp: (error, job) => leave(inside.jobs, job),
    }),
);

// What is inside, by our own books: each element goes in once and must come out once.
const inside = { queue: new Set(), work: new Set(), jobs: new Set(), keys: new Set(), permits: 0 };
let serial = 0;
const leave = (books, element) =>
  assert.ok(books.delete(element), `${element} came out twice, or never went in`);

async function dawdle() {
  for (let turns = below(4); turns > 0; turns--) await undefined;
}

async function enter(books, put, element = ++serial) {
  books.add(element);
  await put(element).catch((error) => {
    leave(books, element);
    throw error;
  });
}

async function holdPermits(weight) {
  assert.ok((inside.permits += weight) <= PERMITS, 'too many permits are out');
  await dawdle();
  inside.permits -= weight;
}

async function holdKeys(keys) {
  for (const key of keys)
    assert.ok(!inside.keys.has(key) && inside.keys.add(key), `key ${key} is held twice`);
  await dawdle();
  for (const key of keys) inside.keys.delete(key);
}

const someDelay = () => (below(4) === 0 ? below(100) / 100 : 0);

// The consumer takes what a handler throws for a failed attempt, so a fault found there has to go round it.
const crash = (error) => queueMicrotask(() => assert.fail(error));

async function handle(job, context) {
  if (!inside.jobs.has(job) || context.attempts !== job.failures + 1) crash('a job ran out of turn');
  if (below(100) === 0) {
    if (!context.signal.aborted) await once(context.signal, 'abort');
    // Past the time limit, returning must not consume the job.
    if (context.signal.reason.code === 'ERR_TIMEOUT') return;
    throw context.signal.reason;
  }
  await dawdle();
  if (below(8) === 0) throw new Error('the job failed');
  if (!inside.jobs.delete(job)) crash('a job was done twice');
}

const throttled = soakThrottle(below, dawdle);

const operations = [
  ...throttled.operations,
  (signal, weight = 1 + below(3)) =>
    semaphore.do(() => holdPermits(weight), { signal, weight, priority: below(3) }),
  (signal) => semaphore.take({ signal }).then(() => holdPermits(1).then(() => semaphore.free())),
  (signal) => ((limiter.limit = below(5)), limiter.do(dawdle, { signal })),
  (signal, keys = new Set([below(8), below(8), -++serial])) =>
    keyed.doAll(keys, () => holdKeys(keys), { signal }),
  (signal) => rate.take({ signal, timeout: 5 }),
  (signal) => enter(inside.queue, (element) => queue.queue(element, { signal })),
  (signal) => enter(inside.queue, (element) => queue.queue(element, { signal, timeout: below(2) * 1_000 })),
  async (signal) =>
    (await queue.dequeueMany(2, { signal })).forEach((element) => leave(inside.queue, element)),
  async (signal) => leave(inside.queue, (await queue.iterate({ signal }).next()).value),
  (signal) => enter(inside.work, (item) => work.queue(item, { signal, delay: someDelay() })),
  (signal) => enter(inside.jobs, (job) => jobs.queue(job, { signal, delay: someDelay() }), { failures: 0 }),
  async (signal) => {
    const delivery = await work.receive({ signal });
    await dawdle();
    if (below(4) === 0) return below(2) === 0 ? delivery.reject() : delivery.rejectAfter(someDelay());
    leave(inside.work, delivery.item);
    return delivery.consume();
  },
];

const CALLED_OFF = Symbol('called off');
const controllers = Array.from({ length: CALLERS }, () => new AbortController());
const outcomes = { served: 0, aborted: 0, timedOut: 0 };

async function call(caller, times) {
  for (let turn = 0; turn < times; turn++) {
    try {
      await operations[below(operations.length)](controllers[caller].signal);
      outcomes.served++;
    } catch (error) {
      if (error !== CALLED_OFF && error.code !== 'ERR_TIMEOUT') throw error;
      outcomes[error === CALLED_OFF ? 'aborted' : 'timedOut']++;
    }
  }
}

async function runStretch() {
  let finished = false;
  const calling = Promise.all(
    controllers.map((_, caller) => call(caller, OPERATIONS / CHECKPOINTS / CALLERS)),
  );
  void calling.then(() => (finished = true));
  const consuming = consumers.map(async (consumer) => {
    while (!finished) await consumer.startConsuming(handle);
  });
  // The aborts also keep callers from all waiting for each other.
  while (!finished) {
    const caller = below(CALLERS);
    controllers.splice(caller, 1, new AbortController())[0].abort(CALLED_OFF);
    if (below(1_000) === 0) void consumers[below(2)][below(2) === 0 ? 'abort' : 'stop']();
    await (below(100) === 0 ? new Promise(setImmediate) : dawdle());
  }
  await Promise.all([...consumers.map((consumer) => consumer.abort()), ...consuming]);
}

const heaps = [];
for (let checkpoint = 0; checkpoint < CHECKPOINTS; checkpoint++) {
  await runStretch();
  await throttled.checkAtRest();
  assert.deepEqual(new Set(queue.toArray()), inside.queue);
  assert.deepEqual(
    [semaphore.available, work.size(), jobs.size()],
    [PERMITS, inside.work.size, inside.jobs.size],
  );
  const leftOver = [
    semaphore.waiting,
    limiter.running,
    limiter.waiting,
    keyed.size,
    rate.waiting,
    work.inFlight,
    jobs.inFlight,
  ];
  assert.deepEqual(leftOver, [0, 0, 0, 0, 0, 0, 0]);
  await new Promise(setImmediate);
  globalThis.gc();
  heaps.push(process.memoryUsage().heapUsed);
  console.log(JSON.stringify(outcomes), `heap ${(heaps.at(-1) / 1e6).toFixed(2)} MB`);
}
assert.ok(Math.max(...heaps) - heaps[0] < ALLOWED_GROWTH, 'the heap grew');
console.log('Every permit and element is accounted for, and the heap is flat.');
