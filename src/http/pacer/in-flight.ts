/** With nothing known, what may be in flight doubles this often, or with each round trip if that is sooner. */
const RAMP = 1_000;
/** A limit on calls at once is tested after this many, for about three refusals in a hundred. */
const HOLD = 30;

/** How many calls may be in flight: the congestion window. */
export class InFlight {
  most = 1;
  /** Two episodes have looked like a limit on calls at once. */
  isSeenTwice = false;
  /** What stayed in flight at the last episode, while that may be a limit on calls at once; else 0. */
  #base = 0;
  /** How many more calls are to be accepted before that limit is tested again. */
  #hold = 0;
  /** Episodes in a row that came while it was kept to. */
  #strikes = 0;
  #accepted = 0;
  #grewAt = 0;
  #grewTo = 1;

  /** When one more may go though no reply has come, so that slow replies hold up nobody. */
  growsAt(reply: number, refusalReply: number): number {
    if (this.isSeenTwice) return this.#grewAt + Math.max(RAMP, 3 * reply);
    // After one episode it may be a rate, under which slow replies need many in flight, and soon.
    return this.#grewAt + (this.#base ? refusalReply : RAMP);
  }

  send(running: number, now: number): void {
    if (running >= this.most) this.#grow(now);
    else if (this.isSeenTwice || 2 * running < this.#grewTo) this.#grewAt = now;
  }

  accept(now: number): void {
    if (this.#hold > 0 ? --this.#hold === 0 : this.#base && ++this.#accepted >= 2 * this.most)
      this.#grow(now);
    else if (!this.#base && ++this.most >= 2 * this.#grewTo) this.set(this.most, now);
  }

  set(most: number, now: number): void {
    [this.most, this.#grewTo, this.#grewAt, this.#accepted] = [most, most, now, 0];
  }

  /**
   * Keeps to what stayed in flight, and returns whether a limit on calls at once explains the episode. Such a limit
   * refuses only when about as many are in flight as before. Only the second episode shows it, so the first holds nothing.
   */
  cut(held: number, now: number): boolean {
    const [base, wasHeld] = [this.#base, this.#hold > 0];
    this.#strikes = wasHeld ? this.#strikes + 1 : Math.max(0, this.#strikes - 1);
    this.set((this.#base = Math.max(1, Math.min(held, (wasHeld ? base : this.most) - 1))), now);
    this.isSeenTwice = base > 0;
    this.#hold = base ? Math.max(HOLD, 3 * held) : 0;
    return held >= Math.max(1, 0.6 * base) && (base === 0 || held <= 1.2 * base + 2) && this.#strikes < 2;
  }

  /** By 1, 2, 4 and so on. */
  #grow(now: number): void {
    this.#hold = 0;
    this.set(Math.max(this.most + 1, 2 * this.#grewTo - this.#base), now);
  }
}
