import { asyncDispose } from '../../support/dispose.js';
import { exposeSignal } from '../../support/lazy-signal.js';
import { present } from '../../support/present.js';
import type { Weights } from '../../throttle/options.js';
import { releasedError, type Limits } from '../../throttle/limits.js';
import type { RemoteState } from '../connection/remote-state.js';
import type { Operation } from '../connection/request.js';
import type { LeaseLine } from './lease-line.js';
import type { Grant } from './remote-line.js';
import type { Renewal } from './renewal.js';
import { type ChargeChange, RemoteCharges } from './throttle-charges.js';
import type { ThrottleDemand, ThrottleLayout } from './throttle-demand.js';

// So that no script is long, however many charges one refund undoes.
const MOST_CHANGES = 16;

/**
 * A call that a {@link RedisThrottle} has let through. What it holds is renewed until it is released, with
 * `release()` or by leaving an `await using` block.
 * @category Limiters
 */
export interface RedisThrottlePermit<Name extends string> extends AsyncDisposable {
  /**
   * Fires with {@link LeaseLostError} when the lease is lost, by a local deadline that ends before the server's. Where
   * all limits are rates from the start, nothing is held, and it never fires.
   */
  readonly signal: AbortSignal;
  /**
   * Replaces the named weights with what the call really costs, as {@link waitline!ThrottlePermit.adjust} does. One
   * that gets no answer may have taken effect; the next makes sure of it, and it counts once.
   * @throws Rejects with {@link waitline!ClosedError} once the permit is released, with {@link LeaseLostError} if what
   * it held is lost, or within 10 s if the server cannot be reached.
   * @example
   * ```ts
   * await using model = new RedisThrottle(redis, 'chat', { tokens: { limit: 90_000, interval: 60_000 } });
   * await using permit = await model.acquire({ weights: { tokens: 4_000 } });
   * await permit.adjust({ tokens: 1_200 }); // the rest is refunded
   * ```
   */
  adjust(weights: Weights<Name>): Promise<void>;
  /**
   * Ends the call. It resolves within 10 s and never rejects: unreleased, the lease runs out by itself.
   * @example
   * ```ts
   * await using pool = new RedisThrottle(redis, 'pool', { connections: { limit: 8 } });
   * const permit = await pool.acquire();
   * await fetch('data:,reply').finally(permit.release);
   * ```
   */
  release(): Promise<void>;
}

/** @internal What all the permits of one throttle object share. */
export interface Issuer {
  readonly state: RemoteState;
  readonly line: LeaseLine;
  readonly limits: Limits<string>;
  readonly layout: ThrottleLayout;
  readonly adjustScript: string;
}

interface Adjustment {
  readonly operation: Operation;
  readonly changes: ChargeChange[];
}

/** @internal Its functions are its own, so that they also work when passed on as callbacks. */
export class HeldRedisThrottlePermit<Name extends string> implements RedisThrottlePermit<Name> {
  readonly #issuer: Issuer;
  readonly #call: ThrottleDemand;
  readonly #grant: Grant;
  readonly #renewal: Renewal | undefined;
  #quietSignal: AbortSignal | undefined;
  #released: Promise<void> | undefined;
  #charges: RemoteCharges | undefined;
  // Those that failed, and may or may not have run.
  readonly #unconfirmed: Adjustment[] = [];

  static {
    present(this, 'RedisThrottlePermit');
  }

  constructor(issuer: Issuer, call: ThrottleDemand, grant: Grant, renewal: Renewal | undefined) {
    this.#issuer = issuer;
    this.#call = call;
    this.#grant = grant;
    this.#renewal = renewal;
    exposeSignal(this);
  }

  get signal(): AbortSignal {
    return this.#renewal?.signal ?? (this.#quietSignal ??= new AbortController().signal);
  }

  readonly adjust = async (named: Weights<Name>): Promise<void> => {
    if (this.#released !== undefined) throw releasedError();
    const { limits, layout } = this.#issuer;
    const [{ id, details }, before] = [this.#grant, this.#call.weights];
    const after = (this.#call.weights = limits.adjusted(before, named));
    this.#charges ??= new RemoteCharges(id, String(Number(details[0] ?? 0)), before, layout.chargedAtStart);
    const [changes, adjustments] = [this.#charges.adjust(before, after), this.#unconfirmed.splice(0)];
    do adjustments.push(this.#adjustment(changes.splice(0, MOST_CHANGES)));
    while (changes.length > 0);
    await Promise.all(adjustments.map((adjustment) => this.#send(adjustment)));
  };

  readonly release = (): Promise<void> =>
    (this.#released ??= this.#renewal
      ? this.#issuer.line.letGo(this.#grant, this.#renewal)
      : Promise.resolve());

  [asyncDispose](): Promise<void> {
    return this.release();
  }

  #adjustment(changes: ChargeChange[]): Adjustment {
    const { line, adjustScript } = this.#issuer;
    const id = line.newId();
    const words = changes.map(
      ({ limit, weight, charge }) => `${limit + 1} ${weight} ${charge.id} ${(charge.stamp ||= id)}`,
    );
    return {
      operation: line.operation(adjustScript, id, [this.#grant.id, words.join(' ')], this.#call),
      changes,
    };
  }

  async #send(adjustment: Adjustment): Promise<void> {
    const { state, line } = this.#issuer;
    const { operation, changes } = adjustment;
    const reply = await state.call(operation, 'adjust', 'RedisThrottlePermit').catch((error: unknown) => {
      this.#unconfirmed.push(adjustment);
      throw error;
    });
    for (const { weight, charge } of changes) if (weight > 0) charge.stamp = String(reply[3]);
    state.clearReceipt(operation.id);
    line.heed(reply);
    // A release carries the final weights, so it does no harm if one has overtaken this.
    if (Number(reply[0]) === 0 && this.#released === undefined) {
      throw this.#renewal?.lose('the server no longer has it');
    }
  }
}
