import { backOff } from '../retry/back-off.js';

/** What a pace knows of a request. */
export interface Sending {
  readonly serial: number;
  readonly sentAt: number;
}

/** After a burst of refusals, about this many requests are accepted before the pace risks another. */
const CAUTION = 25;
/** Refusals that have lasted this long have outlasted any window of a minute. */
const HOPELESS_AFTER = 90_000;

/**
 * How fast to send when no quota says so: a limit on requests in flight and a rate, both learnt from refusals. It has
 * no timer and reads no clock.
 */
export class Pace {
  running = 0;
  #sent = 0;
  #lastSentAt = -Infinity;
  /** Since when requests have been in flight with no reply. */
  #quietSince = 0;
  #slowestReply = 0;
  #usualReply = 0;

  /** How many requests may be in flight. */
  #window: number;
  #acceptedInWindow = 0;
  /** The window that was last seen to hold, while refusals look like a limit on requests at once. */
  #heldWindow: number | undefined;
  #misses = 0;
  /** Requests for each millisecond, once refusals look like a rate. */
  #rate = Infinity;

  // A burst is the refusals from the first until a later request is accepted. It has a round for each pause.
  #rounds = 0;
  #sentBeforeRound = 0;
  #burstAt: number | undefined;
  #rateAtBurst = Infinity;
  /** Since the last burst, and between the two before. */
  #accepted = 0;
  #acceptedBefore = 0;
  #countedSince: number | undefined;
  #isRate = false;
  acceptedEver = 0;

  constructor(window: number) {
    this.#window = window;
  }

  /** Whether everything has been refused for so long that waiting is of no use. */
  isHopeless(maxAttempts: number, now: number): boolean {
    if (now - this.#quietSince > HOPELESS_AFTER) return false;
    const lasted = this.#lastSentAt - (this.#burstAt as number);
    return this.#rounds >= maxAttempts && (lasted >= HOPELESS_AFTER || this.#rounds >= 100);
  }

  readyAt(): number {
    const spaced = this.#lastSentAt + 1 / this.#currentRate();
    const window = this.#currentWindow();
    if (this.running < window) return spaced;
    // While no reply comes, the window doubles now and then, so that a hung request holds up nobody.
    const patience = Math.max(1_000, 3 * this.#slowestReply);
    return Math.max(spaced, this.#quietSince + patience * Math.ceil(Math.log2((this.running + 1) / window)));
  }

  send(now: number): Sending {
    // Time in which there was nothing to send says nothing about the server's rate.
    const idle = this.running + this.#rounds > 0 ? 0 : now - Math.max(this.#quietSince, this.readyAt());
    this.#countedSince = (this.#countedSince ?? now) + (idle > 1_000 && this.#sent > 0 ? idle : 0);
    if (this.running++ === 0) this.#quietSince = now;
    this.#lastSentAt = now;
    return { serial: ++this.#sent, sentAt: now };
  }

  /** The request failed, or its refusal was its own fault. */
  drop(now: number): void {
    this.running--;
    this.#quietSince = now;
  }

  accept({ serial, sentAt }: Sending, now: number): void {
    this.drop(now);
    this.#slowestReply = Math.max(now - sentAt, 0.9 * this.#slowestReply);
    this.#usualReply += (now - sentAt - this.#usualReply) / Math.min(++this.acceptedEver, 8);
    if (this.#rounds > 0 && serial > this.#sentBeforeRound) this.#endBurst(sentAt);
    this.#accepted++;
    if (this.#rounds > 0 || ++this.#acceptedInWindow < this.#acceptedToGrow()) return;
    this.#acceptedInWindow = 0;
    if (this.#heldWindow === undefined) this.#window *= 2;
    else {
      const step = 2 * (this.#window - this.#heldWindow);
      this.#heldWindow = this.#window;
      this.#window += Math.max(1, step);
      this.#misses = 0;
    }
  }

  /**
   * `wait` is what the server announced, and `isExplained` says that a spent quota was the cause. Returns the back-off,
   * or `undefined` if the request was already in flight when this round began.
   */
  refuse({ serial }: Sending, now: number, wait: number | undefined, isExplained: boolean): number | undefined {
    this.drop(now);
    if (serial <= this.#sentBeforeRound) {
      if (!isExplained) this.#window = Math.max(1, this.#window - 1);
      if (this.#heldWindow !== undefined) this.#heldWindow = this.#window;
      return undefined;
    }
    this.#sentBeforeRound = this.#sent;
    if (this.#rounds++ === 0) {
      this.#burstAt = now;
      this.#rateAtBurst = isExplained ? 0 : this.#currentRate();
      if (!isExplained) this.#blame(wait);
    } else if (!isExplained) this.#isRate = true;
    const gap = this.#rate < Infinity ? 1 / this.#rate : this.#usualReply / this.#window;
    return this.#rounds === 1 ? Math.min(Math.max(2 * gap, 20), 30_000) : backOff(Math.max(250, gap), this.#rounds);
  }

  /** Decides whether a burst met a limit on requests at once, or a rate. */
  #blame(wait: number | undefined): void {
    if (this.#heldWindow !== undefined && this.#window <= this.#heldWindow) this.#misses++;
    this.#isRate ||= this.running === 0 || this.#misses > 1 || (wait ?? 0) > 4 * this.#usualReply;
    this.#window = this.#heldWindow = Math.max(1, Math.min(this.running, this.#window));
  }

  #endBurst(now: number): void {
    if (this.#rateAtBurst > 0) {
      // Both bursts found the quota spent, so what was accepted between them is what the server allows in that time.
      const average = this.#accepted / Math.max(1, now - (this.#countedSince as number));
      if (this.#isRate) {
        // A short burst means a bucket, which overflows while we are slower than it: the average is too low.
        const isShort = this.#rateAtBurst * (now - (this.#burstAt as number)) < 4;
        if (this.#acceptedBefore > 0) this.#rate = Math.max(average, isShort ? 0.85 * this.#rateAtBurst : 0);
        this.#heldWindow = undefined;
        this.#window = this.#rate < Infinity ? Math.max(this.#window, 2 * this.#rate * this.#usualReply) : 1;
      }
      this.#acceptedBefore = this.#accepted;
      this.#accepted = this.#acceptedInWindow = 0;
      this.#countedSince = now;
    }
    this.#rounds = 0;
  }

  #acceptedToGrow(): number {
    return this.#heldWindow === this.#window ? Math.max(CAUTION, 2 * this.#window) : this.#window * (this.#heldWindow ? 2 : 1);
  }

  #currentWindow(): number {
    if (this.#rounds > 0 && (this.#isRate || this.#rounds > 1)) return 1;
    if (!this.#isRate || this.#rate < Infinity || this.#acceptedBefore === 0) return this.#window;
    // The next burst will give the rate. It is expected after as many requests as the first, and met with few in flight.
    return Math.min(this.#window, Math.max(1, Math.abs(this.#acceptedBefore - this.#accepted) / 2));
  }

  /** A little under the learnt rate at first, level with it for a while, and then ever faster. */
  #currentRate(): number {
    const progress = this.#accepted / Math.min(Math.max(this.#acceptedBefore, 2), CAUTION) - 1;
    return this.#rate * (1 + 0.1 * progress ** 3);
  }
}
