import type { Meter } from './meter.js';

/** A part of the debt, and the receipt of the charge that made it. Once repaid, it leaves the stack. */
interface Layer {
  debt: number;
  /** How many charges that may yet be refunded begin their refund here. */
  receipts: number;
  older: Layer | undefined;
  newer: Layer | undefined;
}

// Of a token. Less than this is a rounding error, and must not hold up a whole one.
const TOLERANCE = 1e-9;

/** To the nanosecond, or a timer would round an error of arithmetic up to a whole millisecond. */
export const roundTime = (millis: number): number => Math.round(millis * 1e6) / 1e6;

/**
 * A charge is a debt, which is repaid evenly, by `limit` in each `interval`. The bucket's size is its user's.
 *
 * The debt is a stack, and the refill repays the newest layer first. What is left of a charge's layer and those under
 * it is then the least that the debt has been since that charge. A refund takes only from those: with a smaller charge,
 * the bucket would have been full at that low point, and any more would have spilled.
 */
export class TokenBucket implements Meter<Layer> {
  // The debt of one token is the first interval, so that whole weights and whole times keep the sums whole.
  readonly #token: number;
  #perMilli: number;
  #debt = 0;
  #top: Layer | undefined;
  #time: number;

  constructor(limit: number, interval: number, now: number) {
    this.#token = interval;
    this.#perMilli = limit;
    this.#time = now;
  }

  used(now: number): number {
    this.#refill(now);
    return Math.max(0, Math.ceil(this.#debt / this.#token - TOLERANCE));
  }

  charge(weight: number, now: number): Layer {
    this.#refill(now);
    let top = this.#top;
    if (top?.receipts !== 0) {
      top = this.#top = { debt: 0, receipts: 0, older: top, newer: undefined };
      if (top.older !== undefined) top.older.newer = top;
    }
    top.receipts++;
    top.debt += weight * this.#token;
    this.#debt += weight * this.#token;
    return top;
  }

  refund(weight: number, now: number, receipt: Layer): void {
    this.#refill(now);
    this.#repay(weight * this.#token, inStack(receipt));
  }

  /** Joins a layer that no refund begins at to the next, so that memory follows the permits that are out. */
  discard(receipt: Layer): void {
    const layer = inStack(receipt);
    if (layer === undefined || --layer.receipts > 0 || layer.newer === undefined) return;
    layer.newer.debt += layer.debt;
    this.#remove(layer);
  }

  timeOf(target: number, now: number): number {
    if (this.used(now) <= target) return now;
    return now + roundTime((this.#debt - target * this.#token) / this.#perMilli);
  }

  configure(limit: number, interval: number, now: number): void {
    this.#refill(now);
    this.#perMilli = (limit * this.#token) / interval;
  }

  #refill(now: number): void {
    this.#repay(this.#perMilli === Infinity ? Infinity : (now - this.#time) * this.#perMilli, this.#top);
    this.#time = now;
  }

  #repay(amount: number, from: Layer | undefined): void {
    for (let layer = from, left = amount; layer !== undefined && left > 0; layer = layer.older) {
      const part = Math.min(left, layer.debt);
      left -= part;
      this.#debt -= part;
      layer.debt -= part;
      if (layer.debt === 0) this.#remove(layer);
    }
    if (this.#top === undefined) this.#debt = 0;
  }

  /** The layer keeps its link to the one under it, where its receipts begin from then on. */
  #remove(layer: Layer): void {
    const { older, newer } = layer;
    if (newer === undefined) this.#top = older;
    else newer.older = older;
    layer.newer = undefined;
    if (older === undefined) return;
    older.newer = newer;
    older.receipts += layer.receipts;
  }
}

/** The receipt's own layer, or else the nearest under it that is left. It halves the path for the next to ask. */
function inStack(receipt: Layer): Layer | undefined {
  let layer: Layer | undefined = receipt;
  for (; layer?.debt === 0; layer = layer.older) if (layer.older?.debt === 0) layer.older = layer.older.older;
  return layer;
}
