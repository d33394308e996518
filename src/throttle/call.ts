import type { Meter } from '../rate-limiter/meter.js';
import type { Claim } from '../semaphore/observer.js';
import { dispose } from '../support/dispose.js';
import { present } from '../support/present.js';
import type { KeyState } from './key-state.js';
import type { PerLimit } from './limits.js';
import type { ThrottlePermit, Weights } from './options.js';
import type { Usage } from './usage.js';

/** What a rate was charged at a call's start, or by an `adjust` upward. */
interface RateCharge {
  /** Which limit. */
  readonly index: number;
  readonly meter: Meter;
  readonly receipt: unknown;
  /** What has not been refunded. */
  weight: number;
}

// A permit that is adjusted upward without end must not grow. Its older charges stay, and cannot be refunded.
const MOST_REFUNDABLE = 1_000;

const discard = ({ meter, receipt }: RateCharge): void => meter.discard?.(receipt);

/**
 * What one call takes from each limit. A weight is held from the grant: until the start for a rate from the start, and
 * otherwise until the end. A rate is charged with it as the hold ends. Only the scheduler calls these methods.
 */
export class LocalCall<K> implements Claim {
  readonly state: KeyState<K>;
  weights: PerLimit;
  /** False for `do`, which starts when its function has returned. */
  readonly startsAtGrant: boolean;
  isReleased = false;
  /** Oldest first. There from the start. */
  #charges: RateCharge[] | undefined;

  constructor(state: KeyState<K>, weights: PerLimit, startsAtGrant: boolean) {
    this.state = state;
    this.weights = weights;
    this.startsAtGrant = startsAtGrant;
  }

  hold(): void {
    const { usages } = this.state;
    for (let index = 0; index < usages.length; index++)
      (usages[index] as Usage<K>).held += this.weights[index] as number;
  }

  start(now: number): void {
    this.#charges = [];
    this.#endHolds(false, now);
  }

  release(now: number): void {
    this.isReleased = true;
    this.#endHolds(true, now);
  }

  adjust(weights: PerLimit, now: number): void {
    this.state.usages.forEach((usage, index) => {
      const change = (weights[index] as number) - (this.weights[index] as number);
      if (this.#charges === undefined || usage.isHeldToEnd) usage.held += change;
      else if (change < 0) this.#refund(index, -change, now);
      else this.#charge(usage, index, change, now);
    });
    this.weights = weights;
    this.#charges?.splice(0, this.#charges.length - MOST_REFUNDABLE).forEach(discard);
  }

  #endHolds(isEnd: boolean, now: number): void {
    const { usages } = this.state;
    for (let index = 0; index < usages.length; index++) {
      const usage = usages[index] as Usage<K>;
      if (usage.isHeldToEnd !== isEnd) continue;
      usage.held -= this.weights[index] as number;
      this.#charge(usage, index, this.weights[index] as number, now);
    }
    // A function can release its permit before it has returned, so either may come last.
    if (this.isReleased) this.#charges?.forEach(discard);
  }

  #charge({ meter }: Usage<K>, index: number, weight: number, now: number): void {
    if (meter === undefined || weight === 0) return;
    // Lets old charges go, also where no call ever asks this rate for room.
    meter.used(now);
    (this.#charges ??= []).push({ index, meter, receipt: meter.charge(weight, now), weight });
  }

  #refund(index: number, weight: number, now: number): void {
    const charges = this.#charges as RateCharge[];
    for (let at = charges.length - 1, left = weight; at >= 0 && left > 0; at--) {
      const charge = charges[at] as RateCharge;
      const part = charge.index === index ? Math.min(left, charge.weight) : 0;
      if (part > 0) charge.meter.refund(part, now, charge.receipt);
      charge.weight -= part;
      left -= part;
    }
  }
}

/** Its functions are its own, so that they also work when passed on as callbacks. */
export class LocalPermit implements ThrottlePermit<string> {
  readonly release: () => void;
  readonly adjust: (weights: Weights<string>) => void;

  static {
    present(this, 'ThrottlePermit');
  }

  constructor(release: () => void, adjust: (weights: Weights<string>) => void) {
    this.release = release;
    this.adjust = adjust;
  }

  [dispose](): void {
    this.release();
  }
}
