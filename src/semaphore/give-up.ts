import { whenAborted } from '../support/abort.js';
import { startTimer } from '../support/timer.js';
import { TimeoutError } from '../support/wait-errors.js';
import type { Label } from './label.js';
import type { Terms } from './options.js';

export function timeoutError(
  { owner, resource }: Label,
  { method, timeout }: Terms,
  options?: ErrorOptions,
): TimeoutError {
  return new TimeoutError(
    `${owner}${method && '.'}${method}() gave up waiting for ${resource} after ${timeout} ms`,
    options,
  );
}

/** Calls back with the reason when a wait's signal fires or its time is up. Returns the function that stops that. */
export function onGiveUp(label: Label, terms: Terms, giveUp: (error: unknown) => void): () => void {
  const stopListening = whenAborted(terms.signal, giveUp);
  const stopTimer = startTimer(terms.timeout, () => giveUp(timeoutError(label, terms)));
  return () => {
    stopListening();
    stopTimer();
  };
}

/**
 * Wraps a promise's `reject`, so that a timeout's stack shows the functions that await the promise, not the timer.
 * V8 knows those only inside a promise reaction, so the error is thrown from one, which the promise adopts.
 */
export function tracingTimeouts(
  { signal, timeout }: Terms,
  resolve: (outcome: Promise<never>) => void,
  reject: (error: unknown) => void,
): (error: unknown) => void {
  if (timeout === 0 || timeout === Infinity) return reject;
  return (error) => {
    if (!(error instanceof TimeoutError) || error === signal?.reason) return reject(error);
    const rethrow = (): never => {
      (Error as { captureStackTrace?(error: Error, above: unknown): void }).captureStackTrace?.(
        error,
        rethrow,
      );
      throw error;
    };
    resolve(Promise.resolve().then().then(rethrow));
  };
}
