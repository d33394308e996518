import type { Report } from '../reading/verdict.js';
import type { Debit, Floor } from './entries.js';
import { EvenPace } from './even-pace.js';

/** Waiting for a reset loses a round trip and, as a rule, most of its rounding. That matters in up to so many times that. */
const SHORT = 4;
/** An even pace starts at no more than this many times what bursts have reached. */
const LEAP = 8;
/** The smallest quotas give no warning before they refuse, so their resets are obeyed until a refusal is one in so many. */
const CHEAP_AFTER = 100;

/**
 * How a quota comes back. One that comes back whole, now and then, is spent in bursts. Where waiting for that would
 * lose much, or it comes back bit by bit, requests go evenly instead.
 */
export class Cycle {
  /** The most that the quota holds. A policy's limit is for its whole window, and a bucket may hold less. */
  size = 0;
  /** The stated window, else the longest wait for a reset. */
  window = 0;
  /** Lower bound on a bucket's refill, for each millisecond. */
  refill = 0;
  /** When the latest accepted request was counted. */
  lastCountedBy = -Infinity;
  #even: EvenPace | undefined;
  /** The request that last found the quota renewed, and whether it has run out since. */
  #opening: { readonly at: number; readonly reported: number; wasSpent: boolean } | undefined;
  /** Since then: asks that found little though the reset had come, and asks that were refused. */
  #earlyAsks = 0;
  #refusedAsks = 0;
  /** What has been sent since the last quiet spell, and when the last of it was. */
  readonly #burst = { cost: 0, at: 0 };
  slowestReply = 0;
  /** The first of the refusals in a row, and whether they have shown that the quota does not refill as it says. */
  #firstRefusal: { readonly at: number; readonly resetAt: number } | undefined;
  #isWindow = false;

  /** When the next request goes, if they go evenly. */
  evenAt(now: number): number | undefined {
    if (this.#even?.isIdle(now)) this.#even = undefined;
    return this.#even?.nextAt;
  }

  send(cost: number, now: number): void {
    this.#even?.send(cost, now);
    if (now - this.#burst.at > Math.min(this.window / 2, 4_000)) this.#burst.cost = 0;
    this.#burst.at = now;
    this.#burst.cost += cost;
  }

  toFloor(report: Report, at: number, sent: number, earlier: Floor | undefined, now: number): Floor {
    const { remaining, reset, rounding, limit = 0 } = report;
    if (reset === undefined) return { remaining, at, sent, rate: 0, limit, resetAt: undefined };
    let resetAt = (report.isFromNow ? now : at) + reset;
    this.window = report.window ?? Math.max(this.window, reset && resetAt - at);
    // A quota that is spent and has a reset of 0 does not refill at once: the server has not said when.
    const refills =
      report.refills && !this.#isWindow && remaining <= limit && (remaining > 0 || resetAt > at);
    const rate = refills ? Math.max(limit - remaining, 1) / Math.max(resetAt - at, 1) : 0;
    // `remaining` is rounded down, so up to one less may be missing.
    const missing = Math.max(1, limit - remaining);
    this.refill = Math.max(this.refill, (rate * Math.max(1, missing - 1)) / missing);
    // A reset in whole seconds is up to a second late. If this reply came before that second, both mean the same one.
    const known = earlier?.resetAt ?? -Infinity;
    if (!refills && now + rounding < known && Math.abs(resetAt - known) < rounding)
      resetAt = Math.min(resetAt, known);
    return { remaining, at, sent, rate, limit, resetAt };
  }

  /** Learns from a report, and sets the floor's `resetAt` where it knows better than the server has said. */
  accept(debit: Debit, report: Report, floor: Floor, others: number, now: number): void {
    const { cost, sentAt, isAsk, reportedBefore } = debit;
    const { remaining, at, limit, resetAt } = floor;
    const size = (this.size = Math.max(this.size, remaining + cost, report.window ? 0 : limit));
    const isAfterRefusal = this.#firstRefusal !== undefined;
    this.#firstRefusal = undefined;
    this.lastCountedBy = Math.max(at, this.lastCountedBy);
    this.slowestReply = Math.max(now - sentAt, 0.9 * this.slowestReply);
    if (floor.rate > 0) return;
    const opening = (this.#opening ??= { at: sentAt, reported: reportedBefore, wasSpent: false });
    const [period, spent] = [sentAt - opening.at, reportedBefore - opening.reported];
    const isWhole = 2 * (remaining + cost) > size;
    const short =
      SHORT * (0.75 * (resetAt === undefined ? 1_000 : Math.min(report.rounding, 1_000)) + now - sentAt);
    opening.wasSpent ||= debit.isLast;
    // In a long window, an even pace must not leave room unused.
    if (isWhole && remaining >= cost && this.window > short) this.#even = undefined;
    if (this.#even) return this.#even.accept(debit, size, remaining, others > 0, now);

    // With no reset announced, the window is the time that refusals have shown to be enough.
    if (resetAt === undefined && isAsk && isAfterRefusal) this.window = period;
    const cameBack = spent * (1 + others) + remaining + cost - size;
    if (isWhole && 2 * cameBack >= size) {
      if (opening.wasSpent && period > 0 && period < short)
        this.#goEvenly(debit, report, spent, period, others, now);
      this.#opening = { at: sentAt, reported: reportedBefore, wasSpent: false };
      this.#earlyAsks = this.#refusedAsks = 0;
    } else if (isAsk && 2 * (remaining + this.#burst.cost) < size) {
      // The reset has brought little, and the next is far off. A sliding window has room again a moment later.
      const untilNext = resetAt === undefined ? this.window - 2_000 : resetAt - at - report.rounding;
      if (untilNext > this.window / 2) this.#earlyAsks++;
    }
    const fill = this.#fillTime(report);
    const gap = (cost * fill) / size;
    // If a moment later there is still little, it comes back bit by bit.
    if (this.#earlyAsks > 1) this.#even = new EvenPace(size / fill / (1 + others), fill, now + gap);
    if (this.#earlyAsks > 0) floor.resetAt = Math.min(resetAt ?? Infinity, at + gap);
    else if (resetAt === undefined && this.window > 0) floor.resetAt = at + this.window;
  }

  /** A refusal for want of this quota. `reported` is all that has been accepted. */
  refuse(debit: Debit, floor: Floor, retryAfter: number, reported: number, now: number): void {
    const { resetAt = now } = floor;
    const retryAt = retryAfter > 0 ? now + retryAfter : Math.max(now, resetAt);
    const first = (this.#firstRefusal ??= { at: now, resetAt });
    const opening = this.#opening;
    if (floor.rate > 0) {
      // If others were taking the refill, the time at which it is full would move on with the clock.
      this.#isWindow ||= now - first.at > 500 && resetAt - first.resetAt < (now - first.at) / 2;
    } else if (this.#even) this.#even.refuse(debit, retryAt);
    else if (debit.isAsk && opening && this.window > 0 && ++this.#refusedAsks > 1) {
      // Others get there first, and would at each reset. Our share is what we have got so far.
      const period = Math.max(1, retryAt - opening.at);
      const rate = Math.max(debit.cost, reported - opening.reported) / period;
      this.#even = new EvenPace(rate, Math.min(period, this.window), retryAt);
    }
  }

  /** How long the quota takes to come back whole, with a margin, since requests arrive less evenly than they are sent. */
  #fillTime({ window, limit }: Report): number {
    return this.window * (window && limit ? this.size / limit : 1) + Math.min(this.slowestReply / 2, 500);
  }

  /** A burst has spent `spent`, and found the quota whole again after the short time `period`. */
  #goEvenly(
    { cost, reportedBefore }: Debit,
    report: Report,
    spent: number,
    period: number,
    others: number,
    now: number,
  ): void {
    const isGuess = !report.window && report.reset !== undefined;
    if (isGuess && this.size < 3 * cost && reportedBefore <= CHEAP_AFTER * cost) return;
    const fill = this.#fillTime(report);
    // The longest reset may be only that of a bucket's next token, so what was spent bounds the rate too.
    const expected = Math.min(
      this.size / fill / (1 + others),
      report.window ? Infinity : (LEAP * spent) / period,
    );
    const rate = Math.max(Math.min(spent, this.size) / period, expected);
    this.#even = new EvenPace(rate, Math.min(period, fill), now + cost / rate);
  }
}
