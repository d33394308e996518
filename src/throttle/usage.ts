import type { Meter } from '../rate-limiter/meter.js';
import { SlidingWindow } from '../rate-limiter/sliding-window.js';
import { roundTime, TokenBucket } from '../rate-limiter/token-bucket.js';
import type { LimitSettings } from './limit-settings.js';
import type { LimitStatus } from './options.js';

/** The use of one limit, by one key or by all: what calls hold, and for a rate what it has been charged. */
export class Usage<K> {
  settings: LimitSettings<K>;
  /** The number in the settings, or their function's latest answer for this key. */
  limit: number;
  /** Whether a call's weight is held until its release, and not charged at its start. */
  readonly isHeldToEnd: boolean;
  held = 0;
  /** Whether a call has ever found no room beside what is held. */
  isShort = false;
  meter: Meter | undefined;

  constructor(settings: LimitSettings<K>, limit: number, now: number) {
    this.settings = settings;
    this.limit = limit;
    this.isHeldToEnd = settings.interval === undefined || settings.from === 'end';
    this.reset(now);
  }

  /** Refunds of what was charged before go to the old meter, which nobody reads. */
  reset(now: number): void {
    const { interval, burst } = this.settings;
    if (interval === undefined) return;
    this.meter =
      burst === undefined ? new SlidingWindow(interval) : new TokenBucket(this.limit, interval, now);
  }

  configure(settings: LimitSettings<K>, limit: number, now: number): void {
    this.settings = settings;
    this.limit = limit;
    this.meter?.configure(limit, settings.interval as number, now);
  }

  /** `now` if `weight` fits; else when it will, which is `Infinity` where time alone will not help. */
  roomAt(weight: number, now: number): number {
    if (weight === 0) return now;
    const spare = this.#unheld() - weight;
    if (spare >= 0) return this.meter?.timeOf(spare, now) ?? now;
    this.isShort = true;
    return Infinity;
  }

  /** {@link roomAt}, as if what a rate holds were charged now. */
  soonestRoomAt(weight: number, now: number): number {
    if (this.meter === undefined || !this.needsRelease(weight)) return this.roomAt(weight, now);
    return this.meter.timeOf(this.#unheld() - weight, now);
  }

  /** Whether `weight` cannot fit until a holder gives some back. */
  needsRelease(weight: number): boolean {
    return this.limit > 0 && weight > 0 && weight > this.#unheld();
  }

  emptyAt(now: number): number {
    return this.held > 0 ? Infinity : (this.meter?.timeOf(0, now) ?? now);
  }

  status(pausedUntil: number, now: number): LimitStatus {
    const { limit } = this;
    const { interval, burst } = this.settings;
    const remaining = pausedUntil > now ? 0 : Math.max(0, this.#unheld() - (this.meter?.used(now) ?? 0));
    const isUnused = remaining > 0 && remaining === (burst ?? limit);
    const reset = isUnused ? 0 : roundTime(Math.max(pausedUntil, this.roomAt(remaining + 1, now)) - now);
    return { limit, interval, burst, remaining, reset };
  }

  #unheld(): number {
    const { limit } = this;
    const size = limit === 0 ? 0 : (this.settings.burst ?? limit);
    // An endless rate makes up at once for whatever is held.
    return limit === Infinity ? size : size - this.held;
  }
}
