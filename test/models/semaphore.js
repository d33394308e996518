import { Semaphore } from 'waitline';
import { same, Waits } from './harness.js';
import { LineModel } from './line.js';

/** Applies operations to a Semaphore and to the model, and compares them after each. */
export async function runSemaphore(permits, operations, clock, harnessOptions) {
  const semaphore = new Semaphore(permits);
  const model = new LineModel(permits);
  const waits = new Waits(harnessOptions);
  for (const { type, options, weight, pick } of operations) {
    if (type === 'take') waits.start(model.take(options), (given) => semaphore.take(given), options);
    else if (type === 'try') same(semaphore.tryTake(options), model.tryTake(options), 'tryTake');
    else if (type === 'free') (semaphore.free(weight), model.free(weight));
    else if (type === 'abort') model.drop(waits.abort(pick), 'AbortError');
    else if (type === 'tick') (clock.tick(1), model.tick(waits.records));
    else if (type === 'close') (semaphore.close(), model.close());
    else await undefined;
    same(semaphore.available, model.balance, 'available');
    same(semaphore.waiting, model.line.length, 'waiting');
    same(semaphore.closed, model.closed, 'closed');
  }
  await waits.expectAgreement();
  same(clock.countTimers(), model.line.filter((waiter) => waiter.timeLeft < Infinity).length, 'timers');
}
