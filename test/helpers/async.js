import FakeTimers from '@sinonjs/fake-timers';
import { expect } from 'chai';

const { setImmediate } = globalThis;

export const asyncDispose = Symbol.asyncDispose ?? Symbol.for('Symbol.asyncDispose');

/** Resolves once every microtask has run. It needs no timer, so it also works on a fake clock. */
export function settle() {
  return new Promise((resolve) => {
    if (setImmediate !== undefined) return void setImmediate(resolve);
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = () => resolve(port1.close());
    port2.postMessage(undefined);
  });
}

export async function microtasks(count) {
  for (let turn = 0; turn < count; turn++) await undefined;
}

/** A view of a promise that can be read without waiting for it. */
export function track(promise) {
  const view = { state: 'pending', value: undefined };
  view.settled = promise.then(
    (value) => Object.assign(view, { state: 'fulfilled', value }),
    (value) => Object.assign(view, { state: 'rejected', value }),
  );
  return view;
}

export const states = (views) => views.map((view) => view.state);

export async function rejection(promise) {
  const { state, value } = await track(promise).settled;
  expect(state).to.equal('rejected');
  return value;
}

export async function expectRejection(promise, type, message) {
  const error = await rejection(promise);
  expect(error).to.be.instanceOf(type);
  if (message !== undefined) expect(error.message).to.match(message);
  return error;
}

export function deferred() {
  const parts = {};
  parts.promise = new Promise((resolve, reject) => Object.assign(parts, { resolve, reject }));
  return parts;
}

export async function collect(source) {
  const values = [];
  for await (const value of source) values.push(value);
  return values;
}

/** The values that a source yields, and then the error that it must throw. */
export async function collectUntilError(source) {
  const values = [];
  const reading = async () => {
    for await (const value of source) values.push(value);
  };
  return { values, error: await rejection(reading()) };
}

export const range = (length) => Array.from({ length }, (_, index) => index);

export function installClock() {
  const clock = FakeTimers.install({ toFake: ['setTimeout', 'clearTimeout', 'performance', 'Date'] });
  return Object.assign(clock, {
    async advance(millis) {
      await settle();
      await clock.tickAsync(millis);
      await settle();
    },
  });
}

/** Gives each test of the enclosing suite a fresh fake clock, as `time.clock`. */
export function useFakeClock() {
  const time = { clock: undefined };
  beforeEach(() => void (time.clock = installClock()));
  afterEach(() => void time.clock.uninstall());
  return time;
}

/** The errors that `action` rethrows from microtasks, which would otherwise be uncaught. */
export async function rethrownBy(action) {
  const original = globalThis.queueMicrotask;
  const errors = [];
  globalThis.queueMicrotask = (task) =>
    original(() => {
      try {
        task();
      } catch (error) {
        errors.push(error);
      }
    });
  try {
    await action();
    await settle();
  } finally {
    globalThis.queueMicrotask = original;
  }
  return errors;
}

export function thrower(error) {
  return () => {
    throw error;
  };
}

// `once(signal, 'abort')` would hang on a signal that has fired already.
export async function aborted(signal) {
  if (!signal.aborted)
    await new Promise((resolve) => signal.addEventListener('abort', resolve, { once: true }));
}
