import { expect } from 'chai';
import { installClock, microtasks } from '../helpers/async.js';

/** A signal in shape, at a fraction of a real one's cost: the exhaustive search needs millions. */
class LightSignal {
  aborted = false;
  reason = { name: 'AbortError' };
  addEventListener(_, listener) {
    this.listener = listener;
  }
  removeEventListener() {
    this.listener = undefined;
  }
}

const lightController = () => {
  const signal = new LightSignal();
  const abort = () => {
    signal.aborted = true;
    signal.listener?.();
  };
  return { signal, abort };
};

/** Pairs each real wait with its record in a model, and compares how they end. */
export class Waits {
  all = [];

  constructor({ realSignals = true } = {}) {
    this.makeController = realSignals ? () => new AbortController() : lightController;
  }

  /** A wait that is not `abortable` gets no options at all where it can, so the fast paths are covered too. */
  start(expected, call, { abortable = true, ...options } = {}) {
    const controller = abortable ? this.makeController() : undefined;
    const wait = { expected, controller, state: 'pending', value: undefined };
    const isPlain = !abortable && Object.keys(options).length === 0;
    call(isPlain ? undefined : { ...options, signal: controller?.signal }).then(
      (value) => Object.assign(wait, { state: 'granted', value }),
      (error) => (wait.state = error.name),
    );
    this.all.push(wait);
    return wait;
  }

  get records() {
    return this.all.map((wait) => wait.expected);
  }

  /** Aborts one of the waits that can be, finished ones too, and returns its record. */
  abort(pick) {
    const candidates = this.all.filter((wait) => wait.controller && !wait.controller.signal.aborted);
    const wait = candidates.at(pick % candidates.length);
    wait?.controller.abort();
    return wait ? [wait.expected] : [];
  }

  async expectAgreement() {
    await microtasks(6);
    for (const { state, value, expected } of this.all) {
      same(state, expected.state, 'the outcome of a wait');
      if (state === 'granted' && 'value' in expected) same(String(value), String(expected.value), 'a value');
    }
  }
}

/** Chai is too slow to call millions of times, so it only reports. */
export function same(actual, expected, what) {
  if (actual !== expected) expect(actual, what).to.equal(expected);
}

export async function onFakeClock(run) {
  const clock = installClock();
  try {
    await run(clock);
  } finally {
    clock.uninstall();
  }
}
