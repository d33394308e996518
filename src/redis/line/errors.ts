import { brandError } from '../../support/brand-error.js';

/**
 * What was held is no longer this holder's: its lease ran out, or the server lost it.
 * @category Errors
 */
export class LeaseLostError extends Error {
  /** Tells this error apart without `instanceof`. */
  readonly code = 'ERR_LEASE_LOST';

  static {
    brandError(this, 'LeaseLostError');
  }
}
