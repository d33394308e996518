import { brandError } from './brand-error.js';

/**
 * The primitive was closed. `cause` is the reason it was closed with, if any.
 * @category Errors
 */
export class ClosedError extends Error {
  /** Tells this error apart without `instanceof`. */
  readonly code = 'ERR_CLOSED';

  static {
    brandError(this, 'ClosedError');
  }
}

/**
 * A wait ran past its `timeout`. The caller has taken and stored nothing.
 * @category Errors
 */
export class TimeoutError extends Error {
  /** Tells this error apart without `instanceof`. */
  readonly code = 'ERR_TIMEOUT';

  static {
    brandError(this, 'TimeoutError');
  }
}

/** @internal */
export function closedError(what: string, cause?: unknown): ClosedError {
  return new ClosedError(`The ${what} is closed`, cause === undefined ? {} : { cause });
}
