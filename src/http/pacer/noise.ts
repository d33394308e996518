/** Refusals are evidence when they are this many times as frequent as the strays, or a quarter of all. */
const SIGNIFICANT = 3;
const MOST_ALLOWED = 0.25;
/** Strays come in chance runs, but seldom in longer ones than this. */
const LONGEST_RUN = 3.5;
/** The share of strays is taken over about this many requests. */
const MEMORY = 1_000;

/**
 * A refusal is evidence of a limit only if going slower makes refusals rarer. So the refusals that come at a slow pace,
 * or that stay rare though nothing was slowed, are strays. A CUSUM test finds when there are more than those explain.
 */
export class Noise {
  #strays = 0;
  #trials = 20;
  /** Until a limit has shown itself, this many strays are assumed, so that one refusal alone is no evidence. */
  #doubt = 1.5;
  /** Refusals beyond those allowed. A refusal comes back sooner than other replies, so those in flight count as allowed. */
  #excess = 0;
  /** Refusals at a slow pace that may be strays, and the last request that was in flight with the first of them. */
  #suspects = 0;
  #suspectSerial = 0;

  send(running: number, isSlow: boolean): void {
    const allowed = Math.min(MOST_ALLOWED, (SIGNIFICANT * (this.#strays + this.#doubt)) / this.#trials);
    this.#excess = Math.max(-allowed * running, this.#excess - allowed);
    if (isSlow && ++this.#trials > MEMORY) [this.#strays, this.#trials] = [this.#strays / 2, MEMORY / 2];
  }

  accept(serial: number): void {
    if (this.#suspects > 0 && serial > this.#suspectSerial && this.#excess <= 1)
      [this.#strays, this.#suspects] = [this.#strays + this.#suspects, 0];
  }

  /** Counts a refusal. `sent` is the serial of the latest request. */
  isEvidence(isSlow: boolean, sent: number): boolean {
    if (isSlow && this.#suspects++ === 0) this.#suspectSerial = sent;
    return ++this.#excess > Math.min(LONGEST_RUN, this.#strays + this.#doubt);
  }

  /** An episode has ended. One of a single refusal at a slow pace was a stray after all. */
  end(refusals: number): void {
    if (refusals === 1 && this.#suspects > 0) this.#strays++;
    this.#doubt = this.#excess = this.#suspects = 0;
  }
}
