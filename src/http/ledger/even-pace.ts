import { LATENESS } from '../../support/clock.js';
import type { Debit } from './entries.js';

/** The pace grows by at most this in a round, since a bucket shows too high a rate only once it has drained. */
const MOST_GAIN = 1.5;
/** The same for a quota so small that `remaining` gives no warning. */
const BLIND_GAIN = 1.3;
/** A refusal leaves at most this much of the pace. */
const CUT = 0.8;
/** A refusal costs a second or more, so a pace that has earned one is approached over this long, or three windows. */
const WARY_FOR = 8_000;

/** Requests at even gaps, which any kind of window accepts. It goes faster while `remaining` is left unspent. */
export class EvenPace {
  nextAt: number;
  /** In cost for each millisecond. */
  #rate: number;
  /** How long what is spent counts for. */
  #window: number;
  /** The last rate that lasted a round, and the bound that the last refusal has set. */
  #good = 0;
  #ceiling = Infinity;
  /** What has been accepted since the last refusal. */
  #run: { readonly since: number; spent: number };
  /** Since the rate last changed: the time that went unused, and the most of the quota that was in use. */
  #round: { readonly since: number; idle: number; mostUsed: number };

  constructor(rate: number, window: number, since: number) {
    [this.#rate, this.#window, this.nextAt] = [rate, window, since];
    this.#run = { since, spent: 0 };
    this.#round = { since, idle: 0, mostUsed: 0 };
  }

  /** After a quiet spell the quota is whole, and may be spent at once. */
  isIdle(now: number): boolean {
    return now > this.nextAt + 4 * this.#window + WARY_FOR;
  }

  send(cost: number, now: number): void {
    this.#round.idle += Math.max(0, now - LATENESS - this.nextAt);
    this.nextAt = Math.max(this.nextAt, now - LATENESS) + cost / this.#rate;
  }

  accept({ sentAt, cost }: Debit, size: number, remaining: number, isShared: boolean, now: number): void {
    const round = this.#round;
    const span = sentAt - round.since;
    this.#run.spent += cost;
    if (span < 0) return;
    round.mostUsed = Math.max(round.mostUsed, size - remaining);
    // A round is longer than a window, so that it sees the quota at its lowest.
    if (span <= 1.2 * this.#window) return;
    // Requests arrive less evenly than they are sent, so a little is left to spare.
    const spare = cost / 2 + size / 40;
    const gain = size < 3 * cost ? BLIND_GAIN : Math.min(MOST_GAIN, size / (round.mostUsed + spare));
    const ceiling =
      this.#ceiling * (1 + 0.1 * ((now - this.#run.since) / Math.max(WARY_FOR, 3 * this.#window)) ** 2);
    this.#good = this.#rate;
    // Light traffic shows nothing of a higher rate than its own.
    const used = this.#rate * (1 - round.idle / (now - round.since));
    // One of several spenders takes a quarter of what is left unspent, whatever it has been refused before.
    const share = isShared ? (size - round.mostUsed - spare) / this.#window / 4 : 0;
    this.#rate = Math.max(this.#rate, Math.min(ceiling, gain * used), used + share);
    this.#window = Math.min(this.#window, size / this.#rate);
    this.#round = { since: now, idle: 0, mostUsed: 0 };
  }

  refuse({ sentAt, cost }: Debit, retryAt: number): void {
    const { since, spent } = this.#run;
    if (sentAt < since) return;
    const refused = this.#rate;
    const measured = Math.max(cost, spent) / Math.max(1, retryAt - since);
    this.#rate = Math.min(CUT * refused, Math.max(measured, this.#good));
    [this.#good, this.#ceiling, this.nextAt] = [
      0,
      (this.#rate + refused) / 2,
      Math.max(this.nextAt, retryAt),
    ];
    this.#run = { since: retryAt, spent: 0 };
    this.#round = { since: retryAt, idle: 0, mostUsed: 0 };
  }
}
