/**
 * Counts the weight that a rate has been charged with, for as long as it counts. It keeps no timer and reads no
 * clock: `now` is passed in, and never runs backwards.
 */
export interface Meter<Receipt = unknown> {
  /** The whole weight that counts now. */
  used(now: number): number;
  /** Counts `weight`, which is above 0, from now. */
  charge(weight: number, now: number): Receipt;
  /** Leaves the meter as if that charge had been smaller by `weight`, which is at most what is left of it. */
  refund(weight: number, now: number, receipt: Receipt): void;
  /** Says that no more refunds will come for that charge. */
  discard?(receipt: Receipt): void;
  /** When at most `target` counts; `now` if that is so. A negative one stands for that much more being charged now. */
  timeOf(target: number, now: number): number;
  /** What counts now keeps counting, by the new numbers. */
  configure(limit: number, interval: number, now: number): void;
}
