import { brandError } from './brand-error.js';

/**
 * Thrown by `poll()` and `peek()` when the queue holds nothing.
 * @category Errors
 */
export class NoElementError extends Error {
  /** Tells this error apart without `instanceof`. */
  readonly code = 'ERR_NO_ELEMENT';

  static {
    brandError(this, 'NoElementError');
  }
}

/**
 * A push source outran its reader and filled the buffer's `limit`, or a call found `maxWaiting` others in line.
 * @category Errors
 */
export class OverflowError extends Error {
  /** Tells this error apart without `instanceof`. */
  readonly code = 'ERR_OVERFLOW';

  static {
    brandError(this, 'OverflowError');
  }
}

/** @internal */
export function noElementError(): NoElementError {
  return new NoElementError('The queue is empty');
}
