/** After a burst of refusals, about this many requests are accepted before the pace risks another. */
export const CAUTION = 30;

/**
 * A rate that no header states. Two bursts of refusals both find the quota spent, so what was accepted between them is
 * what the server allows in that time.
 */
export class LearntRate {
  /** Requests for each millisecond; `Infinity` until the second burst. */
  rate = Infinity;
  /** The requests since the last burst that have not been refused. */
  count = 0;
  /** When that count began. */
  since: number | undefined;
  /** What was accepted before the first burst. The server had saved that up, so it tells no rate. */
  firstCount: number | undefined;
  // The spans between bursts so far, each weighing half as much as the next.
  #weighedCount = 0;
  #weighedMillis = 0;
  #evidence = 2;
  #caution = 1;

  /** A little under the learnt rate at first, level with it for a while, and then ever faster. */
  after(count: number): number {
    return this.rate * (1 + 0.1 * (Math.max(0, count) / this.#caution - 1) ** 3);
  }

  /** A burst began `at` some time, under the rate `refused`. The last `later` requests were sent from `endedAt` on. */
  measure(refused: number, at: number, endedAt: number, later: number): void {
    const count = Math.max(0, this.count - later);
    const millis = Math.max(1, endedAt - (this.since as number));
    [this.count, this.since] = [later, endedAt];
    if (!this.firstCount) return void (this.firstCount = count);
    this.#weighedCount = this.#weighedCount / 2 + count;
    this.#weighedMillis = this.#weighedMillis / 2 + millis;
    // Quota that went unused makes the average too low, so a rate that held for most of the span counts too.
    const held = this.rate < Infinity ? Math.min(refused, 2 * this.rate) * (1 - (endedAt - at) / millis) : 0;
    this.rate = Math.max(Math.max(1, this.#weighedCount) / this.#weighedMillis, 0.75 * held);
    // A guess from a few requests is soon tested. One whose bursts cost a long pause is tested seldom.
    this.#evidence += count;
    this.#caution = Math.min(this.#evidence, Math.max(CAUTION, 2 * this.rate * (endedAt - at)));
  }
}
