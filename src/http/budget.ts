import { backOff } from '../retry/back-off.js';
import type { Quota } from './reading/verdict.js';

/** The least that the server had left at some time, with what has refilled since. */
interface Floor {
  readonly remaining: number;
  readonly at: number;
  /** For each millisecond; 0 for a window. */
  readonly rate: number;
  resetAt: number | undefined;
  /** How many requests had been sent by then. One that is sent later is surely counted later. */
  readonly sent: number;
}

/** One request's part in a budget. */
export interface Debit {
  readonly cost: number;
  readonly sentAt: number;
  /** Its number among the budget's requests, from 1. */
  readonly serial: number;
  /** The cost of the requests that had ended when it was sent. */
  readonly endedBefore: number;
}

const MOST_LOST = 64;
/** To wait out a longer window, only because one reply was lost, costs more than a refusal. */
const LONGEST_PATIENCE = 60_000;
const MOST_SPENDERS = 8;

/**
 * What is believed of one quota. It has no timer and reads no clock.
 *
 * Replies come in any order, so any of the recent ones may be the last that the server counted. The room is the lowest
 * `remaining` among those, plus its refill since, less the cost of every request that has no reply to show for it.
 */
export class Budget {
  readonly name: string;
  readonly limit: number | undefined;
  /** When the server last announced anything that is still believed. */
  heardAt = Infinity;
  #pausedUntil = -Infinity;
  #backOffUntil = -Infinity;
  /** At most two: the older takes no more replies, so that a reply to a later request can replace it. */
  #floors: Floor[] = [];
  #sent = 0;
  #sentCost = 0;
  #endedCost = 0;
  #inFlight = 0;
  #lastSentAt = -Infinity;
  /** Requests that ended with no word on this quota. They count until one sent after `until` has been answered. */
  #lost: { cost: number; until: number; sent: number }[] = [];
  #lostCost = 0;
  #cutOffUntil = -Infinity;
  /** The first of the refusals in a row, and whether they have shown that the quota does not refill as it says. */
  #firstRefusal: { at: number; resetAt: number } | undefined;
  #isWindow = false;
  /** Requests in a row that were sent with no known room, to ask. */
  #asks = 0;
  #longestReset = 0;
  #slowestReply = 0;
  /** How much `remaining` falls for each unit that we spend: more than 1 if others spend too. */
  #spenders = 1;
  /** The same in earlier windows, fading. */
  #spendersBefore = 1;
  /** An earlier reply of this window, from which that fall is measured. */
  #mark: { floor: Floor; accounted: number } | undefined;

  constructor(name: string, limit: number | undefined) {
    this.name = name;
    this.limit = limit;
  }

  /** Whether our own requests explain all that is missing from the quota. */
  get isOursAlone(): boolean {
    return this.#floors.every(({ remaining }) => remaining + this.#sentCost >= (this.limit ?? 0));
  }

  get isAsking(): boolean {
    return this.#asks > 0;
  }

  get refills(): boolean {
    return this.#floors.some(({ rate }) => rate > 0);
  }

  /** When a request of this cost may be sent, unless a reply says otherwise before. */
  readyAt(cost: number): number {
    const open = this.#sentCost - this.#endedCost;
    const size = this.limit ?? Infinity;
    const own = Math.min(cost, size);
    // Others have requests in flight too, and are after the same refill.
    const need = own + Math.floor(this.#others() * (2 * open + (this.refills ? own : 0)));
    const roomAt = this.#timeFor(Math.min(need, size), open + this.#lostCost);
    return Math.max(roomAt, this.#pausedUntil, this.#backOffUntil);
  }

  /** The wait that the server has announced for this cost, however the requests in flight turn out; else -Infinity. */
  announcedAt(cost: number): number {
    const need = Math.min(cost, this.limit ?? Infinity);
    const timeOf = ({ remaining, at, rate, resetAt = -Infinity }: Floor): number =>
      remaining >= need ? -Infinity : rate > 0 ? at + (need - remaining) / rate : resetAt;
    return Math.max(this.#pausedUntil, ...this.#floors.map(timeOf));
  }

  charge(cost: number, now: number): Debit {
    const unanswered = this.#sentCost - this.#endedCost + this.#lostCost;
    if (this.#floors.some((floor) => this.#level(floor, now) < cost + unanswered)) this.#asks++;
    this.#lastSentAt = now;
    return { ...this.chargeLate(cost, now), serial: ++this.#sent, endedBefore: this.#endedCost };
  }

  /** For a request that was sent before it was known to spend this quota. */
  chargeLate(cost: number, sentAt: number): Debit {
    this.#inFlight++;
    this.#sentCost += cost;
    return { cost, sentAt, serial: 0, endedBefore: 0 };
  }

  /** The request turned out to spend another quota. */
  refund({ cost }: Debit): void {
    // Fractions that are added in another order give another sum.
    this.#endedCost = --this.#inFlight === 0 ? this.#sentCost : this.#endedCost + cost;
  }

  /** The request ended with no word on this quota. One that was cut off may still be on its way to the server. */
  lose(charge: Debit, now: number, wasAnswered: boolean): void {
    this.refund(charge);
    const until = wasAnswered ? now : now + Math.max(1_000, 2 * this.#slowestReply);
    if (!wasAnswered) this.#cutOffUntil = Math.max(until, this.#cutOffUntil);
    const merged = this.#lost.length < MOST_LOST ? undefined : this.#lost.pop();
    const cost = charge.cost + (merged?.cost ?? 0);
    this.#lost.push({ cost, until: Math.max(until, merged?.until ?? until), sent: this.#sent });
    this.#lostCost += charge.cost;
  }

  hear(charge: Debit, { remaining, reset, refills }: Quota, isRefusal: boolean, now: number): void {
    this.refund(charge);
    if (isRefusal && this.#mark) this.#mark.accounted += charge.cost;
    this.heardAt = now;
    this.#slowestReply = Math.max(now - charge.sentAt, 0.99 * this.#slowestReply);
    this.#longestReset = Math.max(reset ?? 0, this.#longestReset);
    if (remaining >= charge.cost) this.#asks = 0;
    this.#lost = this.#lost.filter(({ sent, until }) => charge.serial <= sent || charge.sentAt < until);
    this.#lostCost = this.#lost.reduce((sum, { cost }) => sum + cost, 0);
    if (!isRefusal) this.#firstRefusal = undefined;
    else if (refills && reset !== undefined && remaining < charge.cost) this.#checkRefill(now + reset, now);
    const missing = refills && !this.#isWindow && reset !== undefined ? (this.limit ?? 0) - remaining : -1;
    const rate = missing < 0 ? 0 : Math.max(missing, 1) / Math.max(reset as number, 1);
    const resetAt = reset === undefined ? undefined : now + reset;
    const floor = { remaining, at: now, rate, resetAt, sent: this.#sent };
    this.#countSpenders(charge, floor);
    // A reset in whole seconds is up to a second late. If this reply came before that second, both mean the same one.
    const earlier = this.#floors.at(-1);
    if (rate === 0 && resetAt !== undefined && earlier?.resetAt !== undefined) {
      if (now + this.#slowestReply + 1_000 < earlier.resetAt && Math.abs(resetAt - earlier.resetAt) < 1_000)
        floor.resetAt = Math.min(resetAt, earlier.resetAt);
    }
    const [older, newer] = this.#floors.filter(({ sent }) => sent >= charge.serial);
    this.#floors = older ? [older, newer ? this.#lower(newer, floor) : floor] : [floor];
  }

  /** The server has said when to come back, which counts for more than its reset. */
  pause(until: number, now: number): void {
    this.heardAt = now;
    this.#pausedUntil = Math.max(until, this.#pausedUntil);
    for (const floor of this.#floors) floor.resetAt = Math.min(floor.resetAt ?? until, until);
  }

  backOff(until: number): void {
    this.#backOffUntil = Math.max(until, this.#backOffUntil);
  }

  /** Stops believing in any wait that was announced, so that one request asks. */
  expire(now: number): void {
    this.heardAt = Infinity;
    this.#pausedUntil = -Infinity;
    this.#floors = this.#floors.map((floor) => ({
      ...floor,
      remaining: this.#level(floor, now),
      rate: 0,
      resetAt: now,
    }));
  }

  toQuota(now: number): Quota {
    const lowest = this.#floors.reduce((a, b) => this.#lower(a, b));
    const room = this.#level(lowest, now) - (this.#sentCost - this.#endedCost) - this.#lostCost;
    const reset = lowest.resetAt === undefined ? undefined : Math.max(0, lowest.resetAt - now);
    const { name, limit, refills } = this;
    return { name, limit, remaining: Math.max(0, Math.floor(room)), reset, refills };
  }

  /** If others were taking the refill, the time at which it is full would move on with the clock. */
  #checkRefill(resetAt: number, now: number): void {
    const first = (this.#firstRefusal ??= { at: now, resetAt });
    this.#isWindow ||= now - first.at > 500 && resetAt - first.resetAt < (now - first.at) / 2;
  }

  #level({ remaining, at, rate }: Floor, now: number): number {
    return rate > 0 ? Math.min(remaining + rate * (now - at), this.limit as number) : remaining;
  }

  #others(): number {
    return Math.max(this.#spenders, this.#spendersBefore) - 1;
  }

  /** When every floor has room for `need`, beside what is `unanswered`. */
  #timeFor(need: number, unanswered: number): number {
    const others = this.#others();
    // Were all who share a sliding window to ask at its reset, they would race for the one request that has left it.
    const delay = others > 0 ? Math.min(1_000, this.#longestReset / 50) : 0;
    const timeOf = ({ remaining, at, rate, resetAt }: Floor): number => {
      const missing = need + unanswered - remaining;
      if (missing <= 0) return -Infinity;
      if (rate > 0 && missing <= (this.limit as number) - remaining)
        return at + (missing / rate) * (1 + others);
      // A reset makes room for one more request than the old count allowed, and no more is promised.
      if (
        rate === 0 &&
        resetAt !== undefined &&
        remaining >= unanswered &&
        (unanswered === 0 || this.#lastSentAt < resetAt)
      )
        return resetAt + delay;
      // Only a reply can tell more, so another request asks, once any that got no reply has surely been made good.
      const renewal = rate > 0 ? need / rate : Math.min(this.#longestReset, LONGEST_PATIENCE);
      const countedBy = this.#inFlight > 0 ? this.#lastSentAt + 2 * this.#slowestReply : -Infinity;
      const askAt = Math.max(this.#lastSentAt, at) + backOff(1_000, Math.max(1, this.#asks));
      return Math.max(resetAt ?? 0, askAt, Math.max(countedBy, this.#cutOffUntil) + renewal);
    };
    return Math.max(...this.#floors.map(timeOf));
  }

  /** One floor that is below both from now on. `b` is the later. */
  #lower(a: Floor, b: Floor): Floor {
    const lead = this.#level(a, b.at) - b.remaining;
    // The reset that counts is that of the lower one, or of equals the later.
    const { resetAt } = (lead || (b.resetAt ?? 0) - (a.resetAt ?? 0)) < 0 ? a : b;
    return { ...b, remaining: b.remaining + Math.min(lead, 0), rate: Math.min(a.rate, b.rate), resetAt };
  }

  /** Compares the fall since the mark with all that our own requests can explain. A rise or a reset sets a new mark. */
  #countSpenders(charge: Debit, floor: Floor): void {
    const mark = this.#mark;
    if (mark !== undefined && charge.serial <= mark.floor.sent) return;
    const fall = mark === undefined ? -1 : this.#level(mark.floor, charge.sentAt) - floor.remaining;
    if (mark === undefined || fall < 0 || charge.sentAt >= (mark.floor.resetAt ?? Infinity)) {
      this.#spendersBefore = Math.max(this.#spenders, 1 + 0.8 * (this.#spendersBefore - 1));
      this.#spenders = 1;
      this.#mark = { floor, accounted: charge.endedBefore + charge.cost };
      return;
    }
    const unexplained = fall - (this.#sentCost - mark.accounted);
    const ratio = unexplained < 1 ? 0 : unexplained / (this.#endedCost - mark.accounted);
    this.#spenders = Math.min(1 + ratio, MOST_SPENDERS);
  }
}
