import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { expect } from 'chai';
import * as waitline from 'waitline';
import { AdaptiveThrottle, throttledFetch } from 'waitline/http';
import { range, settle, track } from '../helpers/async.js';
import { counting, manualSource } from '../helpers/sources.js';

const { AsyncLimitedQueue, AsyncPriorityQueue, AsyncQueue, CriticalSection, RateLimiter, Semaphore } =
  waitline;

setFlagsFromString('--expose-gc');
const collectGarbage = runInNewContext('gc');

const COUNT = 300_000;
// Under two bytes for each operation, where the least leak, a pointer, would be eight.
const ALLOWED_BYTES = 500_000;

async function heapUsed() {
  await settle();
  collectGarbage();
  return process.memoryUsage().heapUsed;
}

async function repeat(count, action) {
  for (let index = 0; index < count; index++) await action(index);
}

async function* thenSilent(count) {
  for (let index = 0; index < count; index++) yield { index };
  await new Promise(() => {});
}

const withRoom = () => ({ quotas: [{ name: '', limit: 1e9, remaining: 1e9 - 1, reset: 1_000 }] });

// Each does `count` operations, and returns what must stay alive while the heap is measured.
const workloads = {
  async 'a burst of waiters of mixed priority'(count) {
    const semaphore = new Semaphore();
    const waits = range(count).map((index) => semaphore.take({ priority: index % 2 }));
    semaphore.free(count);
    await Promise.all(waits);
    return semaphore;
  },
  'a burst of elements'(count) {
    return [new AsyncQueue(), new AsyncPriorityQueue((a, b) => a - b)].map((queue) => {
      queue.queueAll(range(count));
      while (queue.size() > 0) queue.poll();
      return queue;
    });
  },
  async 'waits on one long-lived signal'(count) {
    const [semaphore, { signal }] = [new Semaphore(), new AbortController()];
    track(new Semaphore().take({ signal }));
    await repeat(count, () => [semaphore.take({ signal }), semaphore.free()][0]);
    return [semaphore, signal];
  },
  async 'keys that were used'(count) {
    const keyed = new waitline.KeyedCriticalSection();
    await repeat(count / 3, (key) => Promise.all([keyed.do(key, String), keyed.doAll([key, -key], String)]));
    return keyed;
  },
  'a huge rate limit'(count) {
    return new RateLimiter({ limit: count * 1_000, interval: 1_000 });
  },
  async 'grants that have left the window'(count) {
    const limiter = new RateLimiter({ limit: Infinity, interval: Number.MIN_VALUE });
    await repeat(count, () => limiter.take());
    return limiter;
  },
  'keys of a throttle that were each used once'(count) {
    const throttle = new waitline.Throttle({
      slots: { limit: 1, perKey: true },
      window: { limit: 1, interval: 0.001, perKey: true },
      bucket: { limit: 1, interval: 0.001, burst: 1, perKey: true, from: 'end' },
    });
    for (let key = 0; key < count; key++) throttle.tryAcquire({ key }).release();
    return throttle;
  },
  async 'keys of a throttle that waited, under a permit that is kept and adjusted'(count) {
    const throttle = new waitline.Throttle({
      slots: { limit: 2 },
      rate: { limit: Infinity, interval: 0.001 },
    });
    const kept = throttle.tryAcquire();
    await Promise.all(range(count / 3).map((key) => throttle.do(() => kept.adjust({ rate: key }), { key })));
    return [throttle, kept];
  },
  async 'a burst of calls of an adaptive throttle, with timeouts and one long-lived signal'(count) {
    const [throttle, { signal }] = [new AdaptiveThrottle(), new AbortController()];
    await Promise.all(
      range(count / 10).map((index) => throttle.do(String, { signal, timeout: 1e9, priority: index % 2 })),
    );
    return [throttle, signal];
  },
  async 'fetches that were each made by with(), on one long-lived signal'(count) {
    const [reply, { signal }] = [new Response(), new AbortController()];
    const api = throttledFetch({ fetch: async () => reply });
    await Promise.all(range(count / 30).map(() => api.with({ signal })('http://127.0.0.1/', { signal })));
    return [api, signal];
  },
  'values filtered out under one open read'(count) {
    const iterator = waitline.filter(thenSilent(count), () => false);
    return [iterator, iterator.next()];
  },
  async 'values merged beside a silent source'(count) {
    const iterator = waitline.merge(manualSource(), counting());
    await repeat(count, () => iterator.next());
    return iterator;
  },
  async 'mappers that read their signal'(count) {
    const iterator = waitline.mapConcurrent(counting(), (value, { signal }) => signal, { concurrency: 4 });
    await repeat(count / 10, () => iterator.next());
    return iterator;
  },
  async 'elements fed under a signal'(count) {
    const [queue, { signal }] = [new AsyncLimitedQueue(4), new AbortController()];
    track(queue.queueAllAsync(thenSilent(count), { signal }));
    await repeat(count, () => queue.dequeue());
    return [queue, signal];
  },
  async 'subscribers that left'(count) {
    const multicast = new waitline.Multicast();
    await repeat(count / 10, () => multicast.subscribe().return());
    return multicast;
  },
  async 'items that were consumed'(count) {
    const queue = new waitline.WorkQueue({ limit: 4 });
    void new waitline.QueueConsumer(queue).startConsuming(String);
    await repeat(count, (item) => queue.queue(item));
    return queue;
  },
};

describe('memory', () => {
  for (const [name, workload] of Object.entries(workloads)) {
    it(`stays flat after ${name}`, async () => {
      // Compiled code is in the heap too, and waitline/http has so much that it takes a whole run to compile.
      await workload(/adaptive|fetches/.test(name) ? COUNT : COUNT / 100);
      const before = await heapUsed();
      const alive = await workload(COUNT);
      expect((await heapUsed()) - before).to.be.below(ALLOWED_BYTES);
      expect(alive).not.to.equal(undefined);
    });
  }

  for (const [name, optionsOf] of Object.entries({
    key: (index) => ({ key: `${index}` }),
    reserve: (index) => ({ reserve: index / COUNT }),
  })) {
    it(`stays bounded for an adaptive throttle whose calls each had another ${name}`, async () => {
      const throttle = new AdaptiveThrottle({ classify: withRoom });
      const use = (first, count) => repeat(count, (index) => throttle.do(String, optionsOf(first + index)));
      await use(0, 10_000);
      const before = await heapUsed();
      await use(10_000, 20_000);
      expect((await heapUsed()) - before).to.be.below(ALLOWED_BYTES);
      expect(throttle.running).to.equal(0);
    });
  }

  it('lets go of a section key, a dequeued element, and a primitive that waited on a live signal', async () => {
    const [queue, { signal }] = [new AsyncQueue(), new AbortController()];
    const references = await (async () => {
      const [key, element, semaphore] = [{}, {}, new Semaphore()];
      await CriticalSection.for(key).do(String);
      queue.queue(element);
      queue.poll();
      await Promise.all([semaphore.take({ signal, timeout: 1e9 }), semaphore.free()]);
      return [key, element, semaphore].map((object) => new WeakRef(object));
    })();
    await heapUsed();
    expect(references.map((reference) => reference.deref())).to.eql([undefined, undefined, undefined]);
    expect([queue.size(), signal.aborted]).to.eql([0, false]);
  });
});
