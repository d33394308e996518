import { expect } from 'chai';
import { AsyncLimitedQueue, AsyncQueue } from 'waitline';
import { runQueue } from './queue.js';
import { runSemaphore } from './semaphore.js';

const LONGEST = 6;

/** Every timeout here is one tick, so a set of callbacks is all the clock that is needed, and it is fast. */
function installOneTickClock() {
  const { setTimeout, clearTimeout } = globalThis;
  const { stackTraceLimit } = Error;
  const timers = new Set();
  globalThis.setTimeout = (callback) => (timers.add(callback), callback);
  globalThis.clearTimeout = (callback) => timers.delete(callback);
  Error.stackTraceLimit = 0;
  return {
    tick: () => timers.forEach((callback) => (timers.delete(callback), callback())),
    countTimers: () => timers.size,
    reset: () => timers.clear(),
    uninstall() {
      Object.assign(globalThis, { setTimeout, clearTimeout });
      Error.stackTraceLimit = stackTraceLimit;
    },
  };
}

async function runEverySequence(alphabet, run) {
  const clock = installOneTickClock();
  let count = 0;
  const extend = async (sequence) => {
    clock.reset();
    count++;
    try {
      await run(sequence, clock, { realSignals: false });
    } catch (error) {
      error.message += ` after ${JSON.stringify(sequence)}`;
      throw error;
    }
    if (sequence.length < LONGEST) for (const next of alphabet) await extend([...sequence, next]);
  };
  try {
    await extend([]);
  } finally {
    clock.uninstall();
  }
  expect(count).to.equal((alphabet.length ** (LONGEST + 1) - 1) / (alphabet.length - 1));
}

const common = [{ type: 'abort', pick: 0 }, { type: 'tick' }, { type: 'close' }, { type: 'microtask' }];

describe(`every sequence of up to ${LONGEST} operations`, () => {
  it('agrees with the model on a Semaphore', () => {
    const alphabet = [
      { type: 'take', options: {} },
      { type: 'take', options: { weight: 2, timeout: 1 } },
      { type: 'try' },
      { type: 'free' },
      ...common,
    ];
    return runEverySequence(alphabet, (...args) => runSemaphore(1, ...args));
  });

  it('agrees with the model on an AsyncQueue', () => {
    const alphabet = [
      { type: 'queue' },
      { type: 'next', options: {} },
      { type: 'dequeueMany', max: 2, options: { timeout: 1 } },
      { type: 'poll' },
      ...common,
    ];
    return runEverySequence(alphabet, (...args) => runQueue({ make: () => new AsyncQueue() }, ...args));
  });

  it('agrees with the model on an AsyncLimitedQueue', () => {
    const alphabet = [
      { type: 'queue', options: { timeout: 1 } },
      { type: 'offer' },
      { type: 'dequeue', options: { timeout: 1 } },
      { type: 'poll' },
      ...common,
    ];
    const subject = { make: () => new AsyncLimitedQueue(1), limit: 1 };
    return runEverySequence(alphabet, (...args) => runQueue(subject, ...args));
  });
});
