// React Native's AbortController is this package. every-wait.test.js has the methods that wait in a line.
import { EventEmitter } from 'node:events';
import { AbortController as OlderController } from 'abort-controller';
import { expect } from 'chai';
import {
  AsyncLimitedQueue,
  AsyncQueue,
  fromEvent,
  fromObservable,
  fromPush,
  mapAll,
  mapAllSettled,
  mapConcurrent,
  Multicast,
  QueueConsumer,
  retry,
  Semaphore,
  TimeoutError,
  toObservable,
  WorkQueue,
} from 'waitline';
import { AdaptiveThrottle, throttledFetch } from 'waitline/http';
import { aborted, rejection, settle, thrower } from '../helpers/async.js';
import { manualSource } from '../helpers/sources.js';

const untilAborted = (item, { signal }) => aborted(signal);
const refuse = async () => new Response(null, { status: 429, headers: { 'Retry-After': '60' } });

const takers = {
  take: (options) => new Semaphore().take(options),
  retry: (options) => retry(thrower('failed'), { retryDelay: Infinity, ...options }),
  AdaptiveThrottle: (options) => new AdaptiveThrottle().do(refuse, options),
  with: (options) => throttledFetch({ fetch: refuse }).with(options)('http://127.0.0.1/'),
  iterate: (options) => new AsyncQueue().iterate(options).next(),
  queueAll: (options) => new AsyncLimitedQueue(1).queueAll([1, 2], options),
  queueAllAsync: (options) => new AsyncQueue().queueAllAsync(manualSource(), options),
  offerAllAsync: (options) => new AsyncLimitedQueue(1).offerAllAsync(manualSource(), options),
  fromEvent: (options) => fromEvent(new EventEmitter(), 'data', options).next(),
  fromPush: (options) => fromPush(() => {}, options).next(),
  fromObservable: (options) => fromObservable(toObservable(new AsyncQueue()), options).next(),
  Multicast: (options) => new Multicast().subscribe(options).next(),
  mapAll: (options) => mapAll([1], untilAborted, { concurrency: 1, ...options }),
  mapAllSettled: (options) => mapAllSettled([1], untilAborted, { concurrency: 1, ...options }),
  mapConcurrent: (options) => mapConcurrent([1], untilAborted, { concurrency: 1, ...options }).next(),
};

describe('where AbortController is abort-controller 3', () => {
  const { AbortController: native } = globalThis;
  beforeEach(() => void (globalThis.AbortController = OlderController));
  afterEach(() => void (globalThis.AbortController = native));

  for (const [name, start] of Object.entries(takers)) {
    it(`${name} rejects with the same AbortError during its wait and before it`, async () => {
      const controller = new AbortController();
      const waiting = start({ signal: controller.signal });
      await settle();
      controller.abort();
      const error = await rejection(waiting);
      expect(error).to.be.instanceOf(Error).and.include({ name: 'AbortError' });
      expect(await rejection(start({ signal: controller.signal }))).to.equal(error);
    });
  }

  it('a consumer pauses, resumes and stops, and its time limit is the reason of a wait in the handler', async () => {
    const [queue, reasons] = [new WorkQueue(), []];
    const consumer = new QueueConsumer(queue, { timeLimit: 1, maxAttempts: 1, onError() {}, onGiveUp() {} });
    const running = consumer.startConsuming((item, { signal }) =>
      new Semaphore().take({ signal }).catch((error) => reasons.push(error)),
    );
    await settle();
    consumer.pause();
    await settle();
    consumer.resume();
    await queue.queue('a');
    await queue.idle();
    await Promise.all([consumer.stop(), running]);
    expect(reasons).to.have.length(1);
    expect(reasons[0]).to.be.instanceOf(TimeoutError);
  });
});
