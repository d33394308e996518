import { backOff } from '../retry/back-off.js';
import { CAUTION, LearntRate } from './learnt-rate.js';

/** What a pace knows of a request. */
export interface Sending {
  readonly serial: number;
  readonly sentAt: number;
}

/** The refusals from the first until a later request is accepted. It has a round for each pause. */
interface Burst {
  readonly at: number;
  /** The rate that was refused, or `undefined` if a spent quota explains the burst. */
  readonly rate: number | undefined;
  /** The first burst of all may be the start of a long one, so one request asks. */
  readonly isFirst: boolean;
  rounds: number;
  /** When the first request of this round was sent. */
  askedAt?: number | undefined;
}

/** Refusals that have lasted this long have outlasted any window of a minute. */
const HOPELESS_AFTER = 90_000;
/** The same for a server that keeps asking for tiny pauses. */
const HOPELESS_ROUNDS = 100;

/**
 * How fast to send when no quota says so. It has no timer and reads no clock.
 *
 * At first the requests in flight double with each round trip. A burst of refusals is taken for a limit on requests at
 * once, and the window is cut to what was accepted. When that does not explain the bursts, a rate is learnt instead.
 */
export class Pace {
  accepted = 0;
  #running = 0;
  #sent = 0;
  #lastSentAt = -Infinity;
  /** Since when no request has ended. */
  #quietSince = 0;
  #slowestReply = 0;
  #usualReply = 0;
  #burst: Burst | undefined;
  #sentBeforeRound = 0;

  /** How many requests may be in flight. */
  #window: number;
  #acceptedInWindow = 0;
  /** The largest window that has held since the last burst, while bursts look like a limit on requests at once. */
  #heldWindow: number | undefined;
  /** Refusals since then, beyond what feeling for more explains. */
  #excess = 0;
  #isRate = false;
  readonly #learnt = new LearntRate();

  constructor(window: number) {
    this.#window = window;
  }

  /** Whether everything has been refused for so long that waiting is of no use. */
  isHopeless(maxAttempts: number, now: number): boolean {
    if (this.#burst === undefined || now - this.#quietSince > HOPELESS_AFTER) return false;
    const { at, rounds } = this.#burst;
    return rounds >= maxAttempts && (this.#lastSentAt - at >= HOPELESS_AFTER || rounds >= HOPELESS_ROUNDS);
  }

  readyAt(): number {
    const spaced = this.#lastSentAt + this.#gap();
    const window = this.#currentWindow();
    if (this.#running < window) return spaced;
    // While no reply comes, the window doubles now and then, so that a hung request holds up nobody.
    const patience = Math.max(1_000, 3 * this.#slowestReply);
    return Math.max(spaced, this.#quietSince + patience * Math.ceil(Math.log2((this.#running + 1) / window)));
  }

  send(now: number): Sending {
    const learnt = this.#learnt;
    // Time in which there was nothing to send says nothing about the server's rate.
    const idle = this.#running > 0 || this.#burst ? 0 : now - Math.max(this.#quietSince, this.readyAt());
    learnt.since = learnt.since === undefined ? now : learnt.since + (idle > 1_000 ? idle : 0);
    learnt.count++;
    if (this.#running++ === 0) this.#quietSince = now;
    if (this.#burst) this.#burst.askedAt ??= now;
    this.#lastSentAt = now;
    return { serial: ++this.#sent, sentAt: now };
  }

  /** The request failed, or its refusal was its own fault. */
  drop(now: number): void {
    this.#running--;
    this.#quietSince = now;
  }

  accept({ serial, sentAt }: Sending, now: number): void {
    this.drop(now);
    this.#slowestReply = Math.max(now - sentAt, 0.9 * this.#slowestReply);
    this.#usualReply += (now - sentAt - this.#usualReply) / Math.min(++this.accepted, 8);
    this.#excess = Math.max(0, this.#excess - 1.2 / CAUTION);
    if (this.#burst && serial > this.#sentBeforeRound) this.#endBurst(this.#burst);
    // A window that was cut stays for a while, and then grows by 1, 2, 4 and so on.
    const held = this.#heldWindow;
    const toGrow = held === this.#window ? Math.max(CAUTION, 3 * held) : this.#window * (held ? 2 : 1);
    if (this.#burst || ++this.#acceptedInWindow < toGrow) return;
    this.#acceptedInWindow = 0;
    this.#heldWindow &&= this.#window;
    this.#window += held ? Math.max(1, 2 * (this.#window - held)) : this.#window;
  }

  /**
   * `wait` is what the server announced, and `isExplained` says that a spent quota was the cause. Returns the back-off,
   * or `undefined` if the request was already in flight when this round began.
   */
  refuse({ serial, sentAt }: Sending, now: number, wait: number, isExplained: boolean): number | undefined {
    this.drop(now);
    this.#learnt.count--;
    if (serial <= this.#sentBeforeRound) {
      if (this.#heldWindow && this.#learnt.count < this.accepted - this.#window) this.#excess++;
      if (this.#heldWindow) this.#window = this.#heldWindow = Math.max(1, this.#window - 1);
      return undefined;
    }
    // Refusals come back sooner than other replies, so a request that went well before this one was accepted.
    if (this.#burst && sentAt - (this.#burst.askedAt as number) > now - sentAt) this.#endBurst(this.#burst);
    this.#sentBeforeRound = this.#sent;
    const isFirst = !isExplained && !this.#isRate && this.#heldWindow === undefined;
    this.#burst ??= { at: now, rate: isExplained ? undefined : 1 / this.#gap(), isFirst, rounds: 0 };
    this.#burst.askedAt = undefined;
    const rounds = ++this.#burst.rounds;
    if (!isExplained && !this.#isRate) {
      // A limit on requests at once refuses seldom, only when about as many are in flight as before, and not for long.
      const isTooFew = this.#running < 0.6 * (this.#heldWindow ?? 1);
      this.#isRate = ++this.#excess > 4 || isTooFew || wait > 4 * this.#usualReply;
      this.#window = this.#heldWindow = Math.max(1, Math.min(this.#running, this.#window));
      this.#acceptedInWindow = 0;
    }
    const gap = this.#learnt.rate < Infinity ? 1 / this.#learnt.rate : this.#usualReply / this.#window;
    // Most bursts are the price of feeling for more, and are over after two requests' time.
    return rounds === 1 ? backOff(Math.max(2 * gap, 20), 1) : backOff(Math.max(gap, 125), rounds);
  }

  #endBurst({ at, rate, askedAt }: Burst): void {
    const learnt = this.#learnt;
    const later = this.#sent - this.#sentBeforeRound;
    this.#burst = undefined;
    if (rate === undefined) return;
    if (!this.#isRate) return void ([learnt.count, learnt.since] = [later, askedAt]);
    learnt.measure(rate, at, askedAt as number, later);
    this.#heldWindow = undefined;
    this.#window = learnt.rate < Infinity ? Math.max(this.#window, 3 * learnt.rate * this.#slowestReply) : 1;
  }

  #currentWindow(): number {
    const { rate, count, firstCount } = this.#learnt;
    if (!this.#isRate) return this.#burst?.isFirst ? 1 : this.#window;
    if (this.#burst && (rate === Infinity || this.#burst.rounds > 1)) return 1;
    if (rate < Infinity || !firstCount) return this.#window;
    // The second burst is expected after as many requests as the first, and is met with few in flight.
    return Math.min(this.#window, Math.max(1, Math.abs(firstCount - count) / 2));
  }

  #gap(): number {
    if (this.#learnt.rate < Infinity) return 1 / this.#learnt.after(this.#burst ? 0 : this.#learnt.count);
    // Spread out, a window's requests do not look like a burst to a server that limits the rate.
    return this.#heldWindow ? this.#usualReply / (4 * this.#window) : 0;
  }
}
