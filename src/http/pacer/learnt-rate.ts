/** The floor of the pace: one call a minute. */
const SLOWEST = 1 / 60_000;
/** A count of this many calls is a measure by itself. A smaller one is pooled with those before it. */
const ENOUGH = 30;
/** A rate that is well borne out is tested after about twice this many calls, for one or two refusals in a hundred. */
const CAUTION = 100;
/** With no traffic, a rate is tested after this many times the pause that testing it cost. */
const FADING = 15;

/**
 * A rate that no header states, in calls for each millisecond. Two episodes of refusals both find the limit spent, so
 * the server allows at least what it accepted between them, and less than the pace that it refused.
 */
export class LearntRate {
  /** As in CUBIC, the pace starts at `low`, levels off at `plateau`, and then climbs ever faster. */
  #low = Infinity;
  #plateau = Infinity;
  /** The plateau is reached after this many calls or this much time, whichever is sooner. */
  #calls = 0;
  #millis = 0;
  /** The recent calls, and the time that they took. */
  #pool: [count: number, millis: number] = [0, 0];
  /** The best recent measure. */
  #best = 0;

  get isKnown(): boolean {
    return this.#plateau < Infinity;
  }

  /** The pace, so many calls and milliseconds after the last episode. */
  after(count: number, millis: number): number {
    if (!this.isKnown) return Infinity;
    const left = 1 - Math.max(count / this.#calls, millis / this.#millis, 0);
    return this.#plateau - left ** 3 * (left > 0 ? this.#plateau - this.#low : this.#plateau / 10);
  }

  /** Whether the server has lately sustained a pace well above this one. */
  isSlow(rate: number): boolean {
    return rate < 0.75 * this.#best;
  }

  /** The server accepted `count` in `period`, which ended in a `pause`. The last `doubt` of that may have been needless. */
  measure(count: number, period: number, pause: number, doubt: number, refused: number): void {
    const [calls, millis] = this.#pooled(count, period);
    const least = Math.max(SLOWEST, calls / millis);
    // Our own pause is left out of the upper bound, and so is the time spent climbing.
    const unhindered =
      (calls / Math.max(millis - doubt, doubt)) * Math.min(3, Math.max(1, refused / this.#plateau || 1));
    const most = Math.max(least, Math.min(0.9 * refused, unhindered));
    // The first count includes what the server had saved up.
    if (this.isKnown) [this.#pool, this.#best] = [[calls, millis], Math.max(least, 0.97 * this.#best)];
    // Too high a guess costs a refusal and too low a one much time, so it leans high.
    // One from a few calls is soon tested, but less soon where the pause that a test earns is worth many calls.
    this.set(least + 0.7 * (most - least), calls + 1 + 2 * Math.min(calls, most * doubt), pause);
    this.#low = (least + this.#plateau) / 2;
  }

  /** The same, where the pause was so long that the pace from before is to be kept. */
  keep(rate: number, count: number, period: number, pause: number): void {
    this.#pool = this.#pooled(count, period);
    this.set(rate, count, pause);
  }

  set(rate: number, calls: number, pause: number): void {
    this.#low = this.#plateau = Math.max(SLOWEST, rate);
    this.#calls = Math.min(CAUTION, calls);
    this.#millis = Math.max(FADING * Math.max(pause, 1_000), this.#calls / this.#plateau / 2);
  }

  #pooled(count: number, period: number): [count: number, millis: number] {
    const kept = 0.8 * Math.max(0, 1 - count / ENOUGH);
    return [kept * this.#pool[0] + count, kept * this.#pool[1] + period];
  }
}
