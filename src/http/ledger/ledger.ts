import { backOff } from '../../retry/back-off.js';
import { Heap } from '../../support/heap.js';
import type { Quota, Report } from '../reading/verdict.js';
import { Cycle } from './cycle.js';
import { type Debit, type Floor, isAfter, levelOf } from './entries.js';
import { Spending } from './spending.js';

/** A request is counted when it arrives, which is within this time however long its reply takes. */
const TRANSIT = 1_000;
/** To wait out a window of more than a minute, only because a reply was lost, costs more than a refusal. */
const LONGEST_WINDOW = 65_000;
/** So many failures in a row are an outage, in which requests do not reach the server. */
const OUTAGE = 5;
/** Bounds the work for each reply. */
const MOST_FLOORS = 8;

const byCounting = (a: Debit, b: Debit): boolean => a.countedBy < b.countedBy;

/**
 * One announced quota: when is there room? It has no timer, reads no clock and knows nothing of HTTP.
 *
 * Room is the last report, plus what has refilled since, less what was sent and is not in that report.
 */
export class Ledger {
  readonly name: string;
  limit: number | undefined;
  /** When the server last announced anything that is still believed. */
  heardAt = Infinity;
  /** Replies come in any order, so any of these may be the last that the server counted. The lowest holds. */
  #floors: Floor[] = [];
  /** The requests that may not be in any report. One leaves with its own reply, or with that of a later request. */
  readonly #debits = new Heap(byCounting);
  #unreported = 0;
  /** The cost of all accepted requests that have been answered with a report. */
  #reported = 0;
  #lastSentAt = -Infinity;
  /** When a bucket will have refilled by all that is unanswered, whether it is answered or not. */
  #madeGoodAt = -Infinity;
  #sent = 0;
  /** The latest request that has a report. A report that was made before it was counted is stale. */
  #latest = { sentAt: -Infinity, serial: 0 };
  #pausedUntil = -Infinity;
  /** Requests in a row that were sent with no known room, and that found none. */
  #asks = 0;
  #failures = 0;
  #isAtOnce = false;
  #cycle = new Cycle();
  readonly #spending = new Spending();

  constructor(name: string, limit: number | undefined) {
    this.name = name;
    this.limit = limit;
  }

  get refills(): boolean {
    return this.#floors.some(({ rate }) => rate > 0);
  }

  /** What an estimated cost has been seen to come to. */
  correct(estimate: number): number {
    return estimate * this.#spending.scale;
  }

  /** When a request of this cost may be sent, leaving the share `reserve`, unless a reply says otherwise before. */
  readyAt(cost: number, reserve: number, now: number): number {
    const [size, unreported] = [this.limit ?? Infinity, this.#unreported];
    const need = this.#need(cost, reserve);
    if (this.#isAtOnce) return unreported + need <= size ? this.#pausedUntil : Infinity;
    const even = reserve === 0 ? this.#cycle.evenAt(now) : undefined;
    if (even !== undefined) return Math.max(this.#pausedUntil, even);
    const { others, mostUnreported } = this.#spending;
    // Others have requests in flight too, and are after the same refill.
    const wanted = Math.min(size, need + Math.floor(others * (2 * unreported + (this.refills ? cost : 0))));
    let readyAt =
      unreported > 0 && unreported + cost > mostUnreported ? this.#lastSentAt + TRANSIT : -Infinity;
    for (const floor of this.#floors) readyAt = Math.max(readyAt, this.#roomAt(floor, wanted));
    return Math.max(this.#pausedUntil, readyAt);
  }

  /** The wait that the server has announced for this cost, however the requests in flight turn out. */
  announcedAt(cost: number, reserve = 0): number {
    const need = this.#need(cost, reserve);
    const timeOf = ({ remaining, at, rate, resetAt = -Infinity }: Floor): number =>
      remaining >= need ? -Infinity : rate > 0 ? at + (need - remaining) / rate : resetAt;
    return Math.max(this.#pausedUntil, ...this.#floors.map(timeOf));
  }

  /** `isLate`: it was sent before it was known to spend this quota. */
  charge(cost: number, isEstimate: boolean, sentAt: number, isLate = false): Debit {
    const room = Math.min(...this.#floors.map((floor) => levelOf(floor, sentAt))) - this.#unreported - cost;
    const [serial, reportedBefore] = isLate ? [0, 0] : [++this.#sent, this.#reported];
    const countedBy = sentAt + TRANSIT;
    const isLast = room < cost + 2 * this.#spending.others * this.#unreported;
    const debit = {
      cost,
      isEstimate,
      sentAt,
      serial,
      countedBy,
      reportedBefore,
      isAsk: room < 0 && !isLate,
      isLast,
      heapIndex: 0,
    };
    if (debit.isAsk) this.#asks++;
    this.#lastSentAt = Math.max(sentAt, this.#lastSentAt);
    this.#unreported += cost;
    this.#debits.add(debit);
    if (this.#cycle.refill > 0)
      this.#madeGoodAt = Math.max(this.#madeGoodAt, countedBy) + cost / this.#cycle.refill;
    this.#cycle.send(cost, sentAt);
    return debit;
  }

  /** The reply says nothing of this quota. That is ordinary: if the request was counted, the next report shows it. */
  refund(debit: Debit): void {
    this.#asks = this.#failures = 0;
    this.#settle(debit);
  }

  /** No reply came. The request may have been counted, so it stays until a later one is answered. */
  lose(debit: Debit): void {
    if (++this.#failures >= OUTAGE || this.#isAtOnce) this.#settle(debit);
  }

  /** `retryAfter` is given only for a refusal: 0 if the server named no time. */
  hear(debit: Debit, report: Report, retryAfter: number | undefined, now: number): void {
    const { cost, sentAt } = debit;
    const isAccepted = retryAfter === undefined;
    this.#failures = 0;
    this.#settle(debit);
    if (isAccepted) this.#reported += cost;
    const at = Math.min(now, debit.countedBy);
    const isStale = at < this.#latest.sentAt;
    // A limit that changes is the same quota, but how it comes back has to be learnt again.
    if (report.limit !== this.limit && !isStale) [this.limit, this.#cycle] = [report.limit, new Cycle()];
    const floor = this.#cycle.toFloor(report, at, this.#sent, this.#floors.at(-1), now);
    if (isAccepted) this.#cycle.accept(debit, report, floor, this.#spending.others, now);
    else if (report.remaining < cost) this.#cycle.refuse(debit, floor, retryAfter, this.#reported, now);
    if (isStale) return;

    this.heardAt = now;
    this.#isAtOnce = report.atOnce;
    if (sentAt >= this.#latest.sentAt) this.#latest = { sentAt, serial: debit.serial };
    if (isAccepted && (floor.resetAt !== undefined || report.remaining >= cost)) this.#asks = 0;
    this.#spending.hear(debit, floor, isAccepted, this.#reported, this.#unreported);
    this.#addFloor(floor, now);
    // What was counted before this request was sent is in its report, answered or not.
    while (!this.#isAtOnce && (this.#debits.first?.countedBy ?? Infinity) <= sentAt)
      this.#settle(this.#debits.first as Debit);
  }

  /** The server has said when to come back, which counts for more than its reset. */
  pause(until: number, now: number): void {
    this.heardAt = now;
    this.#pausedUntil = Math.max(until, this.#pausedUntil);
    for (const floor of this.#floors) floor.resetAt = Math.min(floor.resetAt ?? until, until);
  }

  /** Stops believing in any wait that was announced, so that one request asks. */
  expire(now: number): void {
    [this.heardAt, this.#pausedUntil, this.#cycle] = [Infinity, -Infinity, new Cycle()];
    this.#floors = this.#floors.map((floor) => ({
      ...floor,
      remaining: levelOf(floor, now),
      rate: 0,
      resetAt: now,
    }));
  }

  toQuota(now: number): Quota {
    const lowest = this.#floors.reduce((a, b) => (levelOf(a, now) < levelOf(b, now) ? a : b));
    const remaining = Math.max(0, Math.floor(levelOf(lowest, now) - this.#unreported));
    const reset = lowest.resetAt === undefined ? undefined : Math.max(0, lowest.resetAt - now);
    return { name: this.name, limit: this.limit, remaining, reset, refills: this.refills };
  }

  /** A request that costs more than the whole quota goes once that is full. */
  #need(cost: number, reserve: number): number {
    return Math.min(cost + reserve * (this.limit ?? this.#cycle.size), this.limit ?? Infinity);
  }

  #settle(debit: Debit): void {
    if (this.#debits.nodes[debit.heapIndex] !== debit) return;
    this.#debits.remove(debit);
    // Fractions that are added in another order give another sum.
    this.#unreported = this.#debits.first ? this.#unreported - debit.cost : 0;
    if (this.#unreported === 0) this.#madeGoodAt = -Infinity;
  }

  /** Keeps the earlier floors that are lower, or as low for longer, and that may have been made later. */
  #addFloor(floor: Floor, now: number): void {
    const isKept = (other: Floor): boolean =>
      !isAfter(this.#latest, other) &&
      (levelOf(other, now) - levelOf(floor, now) || (floor.resetAt ?? 0) - (other.resetAt ?? 0)) < 0;
    this.#floors = [...this.#floors.filter(isKept).slice(0, MOST_FLOORS - 1), floor];
  }

  #roomAt({ remaining, at, rate, resetAt, limit }: Floor, need: number): number {
    const [unreported, lastSentAt] = [this.#unreported, this.#lastSentAt];
    const { others } = this.#spending;
    const { size, window, lastCountedBy, slowestReply } = this.#cycle;
    const missing = need + unreported - remaining;
    if (missing <= 0) return -Infinity;
    if (rate > 0) {
      const refilledAt = at + (missing / rate) * (1 + others);
      if (missing <= limit - remaining) return refilledAt;
      // More is unanswered than the bucket holds, so some refill may have spilled, and we go by what we have sent.
      return Math.min(
        lastSentAt + TRANSIT + need / rate,
        Math.max(refilledAt, this.#madeGoodAt - (limit - need) / this.#cycle.refill),
      );
    }
    // With no room and no good reason to expect any, one request asks now and then.
    const askAt = Math.max(lastSentAt, at) + backOff(1_000, Math.max(1, this.#asks));
    if (resetAt === undefined || (resetAt <= at && unreported === 0)) return askAt;
    // Requests that got no reply never make it wait for a distant reset.
    if (window > LONGEST_WINDOW && remaining >= need)
      return Math.max(askAt, lastSentAt + Math.min(2 * slowestReply, 30_000));
    // A reset promises room for one more. Only one slot may free then, so wait longer when the quota is shared.
    if (unreported === 0 || (remaining >= unreported && lastSentAt < resetAt))
      return resetAt + (others > 0 ? Math.min(1_000, window / 50) : 0);
    if (window > LONGEST_WINDOW) return Math.max(askAt, resetAt);
    // What was sent a window ago no longer counts, answered or not.
    return Math.max(askAt, window + (unreported + need <= size ? lastCountedBy : lastSentAt + TRANSIT));
  }
}
