import { asyncDispose } from '../../support/dispose.js';
import { exposeSignal } from '../../support/lazy-signal.js';
import { present } from '../../support/present.js';
import type { Renewal } from './renewal.js';

/**
 * A permit on Redis. It is renewed until it is released, with `release()` or by leaving an `await using` block.
 * @category Locks
 */
export interface Lease extends AsyncDisposable {
  /**
   * A fencing token, higher than that of every earlier lease on this name, also after the server has lost its data.
   * A store that refuses writes with a lower token than it has seen is safe from a holder that was frozen.
   */
  readonly token: number;
  /** Fires with {@link LeaseLostError} when the lease is lost, by a local deadline that ends before the server's. */
  readonly signal: AbortSignal;
  /**
   * Gives the permits back. It resolves within 10 s and never rejects: unreleased, the lease runs out by itself.
   * @example
   * ```ts
   * await using report = new RedisCriticalSection(redis, 'report');
   * const lease = await report.acquire();
   * try {
   *   console.log('writing with token', lease.token);
   * } finally {
   *   await lease.release();
   * }
   * ```
   */
  release(): Promise<void>;
}

/** @internal */
export class HeldLease implements Lease {
  readonly token: number;
  /** An own function, so that it also works when passed on as a callback. */
  readonly release: () => Promise<void>;
  readonly #renewal: Renewal;

  static {
    present(this, 'Lease', 'token');
  }

  constructor(token: number, renewal: Renewal, release: () => Promise<void>) {
    let released: Promise<void> | undefined;
    this.token = token;
    this.release = () => (released ??= release());
    this.#renewal = renewal;
    exposeSignal(this);
  }

  get signal(): AbortSignal {
    return this.#renewal.signal;
  }

  [asyncDispose](): Promise<void> {
    return this.release();
  }
}

/** @internal `do`: runs `fn` and releases, and then reports a lease that was lost meanwhile, unless `fn` threw. */
export async function holdFor<Held extends { release(): Promise<void> }, R>(
  held: Held,
  renewal: Renewal | undefined,
  fn: (held: Held) => R | PromiseLike<R>,
): Promise<R> {
  let result: R;
  try {
    result = await fn(held);
  } finally {
    await held.release();
  }
  if (renewal?.loss !== undefined) throw renewal.loss;
  return result;
}
