// Every waiting method in one process, set up as the contracts ask. A new primitive adds its methods here.
import {
  AsyncLimitedQueue,
  AsyncPriorityQueue,
  AsyncQueue,
  ConcurrencyLimiter,
  CriticalSection,
  KeyedCriticalSection,
  RateLimiter,
  ReadWriteLock,
  Semaphore,
  Throttle,
  TimeoutError,
  WorkQueue,
} from 'waitline';
import { AdaptiveThrottle, throttledFetch } from 'waitline/http';
import { deferred } from '../helpers/async.js';
import { asAsync } from '../helpers/sources.js';
import { viaDo, viaPermits } from './wait.js';

const weighted = { priorities: true, weights: true, closes: 'with a reason' };
const lineOf = (owner) => ({ waiting: () => owner.waiting, close: (reason) => owner.close(reason) });

function onSemaphore(wait) {
  const create = () => {
    const semaphore = new Semaphore();
    return {
      ...lineOf(semaphore),
      wait: (options) => wait(semaphore, options),
      open: () => semaphore.free(),
    };
  };
  return { ...weighted, create };
}

function onOnePermit(make, via, method) {
  return () => {
    const owner = make();
    return { ...lineOf(owner), ...via(owner[method].bind(owner), owner.tryAcquire()) };
  };
}

function untilIdle(make) {
  const create = () => {
    const limiter = make();
    return { wait: (options) => limiter.idle(options), open: limiter.tryAcquire().release };
  };
  return { together: true, create };
}

function onRateLimiter(wait) {
  const create = () => {
    let limit = 0;
    const limiter = new RateLimiter({ limit, interval: 2 ** 40 });
    const open = () => limiter.configure({ limit: ++limit });
    return { ...lineOf(limiter), wait: (options) => wait(limiter, options), open };
  };
  return { ...weighted, create };
}

/** Its one limit is opened a call at a time. Where that is the key's own, the call is blocked outside the contest. */
function onThrottle(kind, wait) {
  const create = () => {
    let limit = 0;
    const throttle = new Throttle({ only: { limit, ...kind } });
    const withKey = (options = {}) =>
      options?.constructor === Object && kind.perKey ? { key: 1, ...options } : options;
    const open = () => throttle.configure('only', { limit: ++limit });
    return { ...lineOf(throttle), wait: (options) => wait(throttle, withKey(options)), open };
  };
  return { priorities: true, closes: 'with a reason', create };
}

/** A permit that may not have arrived yet, since these locks have no tryAcquire. */
function soon(acquiring) {
  let permit;
  acquiring.then((granted) => (permit = granted));
  return { release: () => (permit ? permit.release() : void acquiring.then((granted) => granted.release())) };
}

function onKeys(via, call) {
  const create = () => {
    const keyed = new KeyedCriticalSection();
    return via((...args) => call(keyed, ...args), soon(keyed.acquire('key')));
  };
  return { priorities: true, create };
}

/** Takes the only slot of a `do(fn)`, until `release` is called. */
function occupy(run) {
  const { promise, resolve } = deferred();
  void run(() => promise);
  return { release: resolve };
}

function onAdaptiveThrottle() {
  const throttle = adaptive();
  const run = doOf(throttle, 'do');
  return { ...lineOf(throttle), ...viaDo(run, occupy(run)) };
}

/** Each call is made through a `with` of its own, and is answered once its `work` is done. */
function onThrottledFetch() {
  const api = throttledFetch({ concurrency: 1, fetch: async (_, { work }) => (await work(), EMPTY_REPLY) });
  const run = async (work, options = {}) => await api.with(options)('http://127.0.0.1/', { work });
  return { waiting: () => api.status()[0].waiting, ...viaDo(run, occupy(run)) };
}

function onReadWriteLock(via, method, together) {
  const create = () => {
    const lock = new ReadWriteLock();
    return via(lock[method].bind(lock), soon(lock.acquireWrite()));
  };
  return { create, together };
}

function onEmpty(make, wait, traits) {
  const create = () => {
    const queue = make();
    const open = () => void queue.queue(1);
    return { wait: (options) => wait(queue, options), open, close: () => queue.close() };
  };
  return { create, closes: true, ...traits };
}

function onFull(wait, traits) {
  const create = () => {
    const storage = new AsyncQueue();
    const queue = new AsyncLimitedQueue(1, storage);
    queue.offer(0);
    storage.queue = (onStored) => (AsyncQueue.prototype.queue.call(storage, 1), onStored());
    return { wait: (options) => wait(queue, options), open: () => queue.poll(), close: () => queue.close() };
  };
  return { create, closes: true, ...traits };
}

/** A bulk method has been served once its element is stored, though an abort may still end it after that. */
function onFullInBulk(method, toSource) {
  const wait = (queue, options) =>
    new Promise((onStored, reject) => queue[method](toSource([onStored]), options).catch(reject));
  return onFull(wait, { timeouts: false });
}

async function takeWithin(semaphore, options) {
  const millis = options?.timeout === undefined ? Infinity : options.timeout;
  if (!(await semaphore.tryTakeWithin(millis, options))) throw new TimeoutError(`${millis} ms`);
}

export const queues = {
  AsyncQueue: () => new AsyncQueue(),
  AsyncPriorityQueue: () => new AsyncPriorityQueue(() => 0),
  AsyncLimitedQueue: () => new AsyncLimitedQueue(1_000_000),
};

const waysOut = Object.entries(queues).flatMap(([name, make]) => [
  [`${name}#dequeue`, onEmpty(make, (queue, options) => queue.dequeue(options))],
  [`${name}#dequeueMany`, onEmpty(make, (queue, options) => queue.dequeueMany(5, options))],
  [
    `${name}#iterate`,
    onEmpty(make, async (queue, options) => queue.iterate(options).next(), {
      timeouts: false,
      closes: false,
    }),
  ],
]);

const oneSemaphore = () => new Semaphore(1);
const oneAtATime = () => new ConcurrencyLimiter(1);
const oneSlot = () => new Throttle({ slots: { limit: 1 } });
const adaptive = () => new AdaptiveThrottle({ concurrency: 1 });
const EMPTY_REPLY = new Response();
const throttled = { priorities: true, closes: 'with a reason' };
const section = () => new CriticalSection();

export const waitingMethods = {
  'Semaphore#take': onSemaphore((semaphore, options) => semaphore.take(options)),
  'Semaphore#tryTakeWithin': onSemaphore(takeWithin),
  'Semaphore#acquire': { ...weighted, create: onOnePermit(oneSemaphore, viaPermits, 'acquire') },
  'Semaphore#do': { ...weighted, create: onOnePermit(oneSemaphore, viaDo, 'do') },
  'ConcurrencyLimiter#acquire': { ...weighted, create: onOnePermit(oneAtATime, viaPermits, 'acquire') },
  'ConcurrencyLimiter#do': { ...weighted, create: onOnePermit(oneAtATime, viaDo, 'do') },
  'ConcurrencyLimiter#idle': untilIdle(oneAtATime),
  'CriticalSection#acquire': { priorities: true, create: onOnePermit(section, viaPermits, 'acquire') },
  'CriticalSection#do': { priorities: true, create: onOnePermit(section, viaDo, 'do') },
  'KeyedCriticalSection#acquire': onKeys(viaPermits, (keyed, options) => keyed.acquire('key', options)),
  'KeyedCriticalSection#do': onKeys(viaDo, (keyed, fn, options) => keyed.do('key', fn, options)),
  'KeyedCriticalSection#doAll': onKeys(viaDo, (keyed, fn, options) =>
    keyed.doAll(['other', 'key'], fn, options),
  ),
  'ReadWriteLock#acquireRead': onReadWriteLock(viaPermits, 'acquireRead', true),
  'ReadWriteLock#acquireWrite': onReadWriteLock(viaPermits, 'acquireWrite', false),
  'ReadWriteLock#read': onReadWriteLock(viaDo, 'read', true),
  'ReadWriteLock#write': onReadWriteLock(viaDo, 'write', false),
  'RateLimiter#take': onRateLimiter((limiter, options) => limiter.take(options)),
  'RateLimiter#do': onRateLimiter((limiter, options) => limiter.do(() => {}, options)),
  'Throttle#acquire': { ...throttled, create: onOnePermit(oneSlot, viaPermits, 'acquire') },
  'Throttle#do': { ...throttled, create: onOnePermit(oneSlot, viaDo, 'do') },
  'Throttle#acquire, for each key': onThrottle({ perKey: true }, (throttle, options) =>
    throttle.acquire(options),
  ),
  'Throttle#do, on a rate': onThrottle({ interval: 2 ** 40 }, (throttle, options) =>
    throttle.do(() => {}, options),
  ),
  'Throttle#idle': untilIdle(oneSlot),
  'AdaptiveThrottle#do': { ...throttled, create: onAdaptiveThrottle },
  'AdaptiveThrottle#idle': {
    together: true,
    create() {
      const throttle = adaptive();
      return { wait: (options) => throttle.idle(options), open: occupy(doOf(throttle, 'do')).release };
    },
  },
  'ThrottledFetch#with': { priorities: true, call: 'throttledFetch', create: onThrottledFetch },
  ...Object.fromEntries(waysOut),
  'AsyncLimitedQueue#queue': onFull((queue, options) => queue.queue(() => {}, options)),
  'AsyncLimitedQueue#queueAll': onFullInBulk('queueAll', Array.from),
  'AsyncLimitedQueue#queueAllAsync': onFullInBulk('queueAllAsync', asAsync),
  'WorkQueue#receive': onEmpty(
    () => new WorkQueue(),
    (queue, options) => queue.receive(options),
  ),
  'WorkQueue#queue': {
    closes: true,
    create() {
      const queue = new WorkQueue({ limit: 1 });
      queue.offer(0);
      const open = () => void queue.receive().then((delivery) => delivery.consume());
      return { wait: (options) => queue.queue(1, options), open, close: () => queue.close() };
    },
  },
  'WorkQueue#idle': {
    together: true,
    create() {
      const queue = new WorkQueue();
      queue.offer(0);
      const open = () => void queue.receive().then((delivery) => delivery.consume());
      return { wait: (options) => queue.idle(options), open };
    },
  },
};

const doOf =
  (owner, method, ...first) =>
  (fn, options) =>
    owner[method](...first, fn, options);

/** Each makes a `do(fn, options)` that admits one caller at a time. */
export const exclusiveRunners = {
  'Semaphore#do': () => doOf(oneSemaphore(), 'do'),
  'ConcurrencyLimiter#do': () => doOf(oneAtATime(), 'do'),
  'CriticalSection#do': () => doOf(section(), 'do'),
  'KeyedCriticalSection#do': () => doOf(new KeyedCriticalSection(), 'do', 'key'),
  'KeyedCriticalSection#doAll': () => doOf(new KeyedCriticalSection(), 'doAll', ['a', 'b']),
  'ReadWriteLock#write': () => doOf(new ReadWriteLock(), 'write'),
  'Throttle#do': () => doOf(oneSlot(), 'do'),
  'AdaptiveThrottle#do': () => doOf(adaptive(), 'do'),
};

export const sharedRunners = {
  'ReadWriteLock#read': () => doOf(new ReadWriteLock(), 'read'),
  'RateLimiter#do': () => doOf(new RateLimiter({ limit: 50, interval: 1 }), 'do'),
  'Throttle#do, on a rate': () => doOf(new Throttle({ rate: { limit: 50, interval: 1 } }), 'do'),
  'AdaptiveThrottle#do, with no option': () => doOf(new AdaptiveThrottle(), 'do'),
};
