import { type Debit, type Floor, isAfter, levelOf } from './entries.js';

const MOST_SPENDERS = 8;
/** Of a quota that others have spent from, this share may be in flight at first, and then more with each reply. */
const CAREFUL_SHARE = 1 / 25;

/** A report from which the fall of `remaining` is measured. */
interface Mark {
  readonly floor: Floor;
  /** The cost of our requests that are surely in it. */
  readonly reported: number;
}

/** Compares the fall of `remaining` with what our own requests explain. More is others; less, an estimate too high. */
export class Spending {
  /** What others spend for each unit that we do. */
  others = 0;
  /** The most that may be in flight, whatever remains. */
  mostUnreported = Infinity;
  /** What a unit of an estimate is taken to cost: at most 1. */
  scale = 1;
  /** `others` in earlier windows. It fades as we spend, by two thirds over a whole quota. */
  #before = 0;
  #mark: Mark | undefined;
  #scaleMark: Mark | undefined;
  /** A report's refill is a lower bound, so the highest is the best. */
  #fastest = 0;

  hear(debit: Debit, floor: Floor, isAccepted: boolean, reported: number, unreported: number): void {
    const { cost, sentAt, reportedBefore } = debit;
    const mark = this.#mark;
    if (mark && !isAfter(debit, mark.floor)) return;
    this.#before *= 1 - cost / Math.max(floor.limit, floor.remaining + cost);
    const next = { floor, reported: reportedBefore + (isAccepted ? cost : 0) };
    if (!mark && floor.remaining + reported + unreported < floor.limit)
      this.mostUnreported = CAREFUL_SHARE * floor.limit;
    else if (isAccepted) this.mostUnreported += cost;
    if (debit.isEstimate) this.#rescale(next, debit, reported);
    const fall = mark ? levelOf(mark.floor, sentAt) - floor.remaining : -1;
    if (!mark || fall < 0 || sentAt >= (mark.floor.resetAt ?? Infinity)) {
      this.others = this.#before = Math.max(this.others, this.#before);
      this.#mark = next;
      return;
    }
    const ours = reported - mark.reported;
    const unexplained = fall - ours - unreported;
    const ratio = unexplained < 1 ? 0 : unexplained / Math.max(ours, cost, 1);
    this.others = Math.max(this.#before, Math.min(ratio, MOST_SPENDERS - 1));
  }

  /** Measured over half of the quota, since servers round. It stays twice what was seen, since requests differ. */
  #rescale(next: Mark, { cost, sentAt }: Debit, reported: number): void {
    // No request has cost more than all that is missing.
    const missing = next.floor.limit - next.floor.remaining;
    if (missing > 0 && 2 * missing < cost) this.scale *= (2 * missing) / cost;
    this.#fastest = Math.max(next.floor.rate, this.#fastest);
    const { floor, reported: before } = (this.#scaleMark ??= next);
    if (floor.rate === 0 && sentAt >= (floor.resetAt ?? Infinity)) return void (this.#scaleMark = next);
    if (next.reported - before <= Math.max(floor.limit, floor.remaining) / 2) return;
    // The refill is counted in full, even where the quota was whole and had no room for it.
    const fall = floor.remaining + this.#fastest * (next.floor.at - floor.at) - next.floor.remaining;
    this.scale = Math.min(1, this.scale * Math.max(1 / 2, (2 * fall) / (next.reported - before)));
    this.#scaleMark = { ...next, reported };
  }
}
