/** The line asks at least this often. */
const LONGEST_PAUSE = 60_000;
/** Most limits count for each second, ten seconds or minute, so those are the likeliest times for a reset. */
const ROUND_WINDOWS = [1_000, 10_000, 60_000];

/** The calls from one reopening to the next. */
export interface Run {
  readonly since: number;
  /** Those that have not been refused. */
  count: number;
  /** Those of them that have been answered. The pace climbs with these, so that it cannot outrun its own refusals. */
  accepted: number;
  /** The time in which there was nothing to send, which says nothing about the server's rate. */
  idle: number;
  hiccups: number;
}

/** A run that ended in a long pause: a window, or else an outage. */
export interface Lump {
  readonly count: number;
  /** From its first call until one was accepted again. */
  readonly period: number;
  /** The longest such time that has proved too short for a later run. An outage says nothing of that. */
  readonly tooSoon: number;
  /** The run before it ended so too. */
  readonly isRepeat: boolean;
}

/** The refusals from the first until a later request is accepted. Each round is a pause, and then one request asks. */
export class Episode {
  readonly at: number;
  /** The pace that was refused. */
  readonly rate: number;
  /** How many requests stayed in flight. */
  held: number;
  rounds = 0;
  refusals = 0;
  askAt = 0;
  askedAt: number | undefined;
  /** How much of the last pause may have been needless. */
  doubt = 0;
  /** How long after the run began the last ask was refused. */
  tooSoon = 0;

  constructor(at: number, rate: number, held: number) {
    this.at = at;
    this.rate = rate;
    this.held = held;
  }

  /** The server has said how long to wait, in whole seconds as a rule. One that keeps saying so is asked ever less. */
  obey(wait: number, now: number): void {
    this.#pause(Math.max(wait, Math.min(LONGEST_PAUSE, (now - this.at) / 10)), Math.min(wait, 1_000), now);
  }

  /**
   * The server has not said. `gap` is the time of one call, `reply` that of a reply, and `share` the share of the time so
   * far that we may oversleep.
   */
  guess(
    run: Run,
    lump: Lump | undefined,
    gap: number,
    reply: number,
    share: number,
    most: number,
    now: number,
  ): void {
    const elapsed = now - run.since;
    // Most episodes are the price of probing for a higher rate, and are over after one call's time.
    let at = elapsed + Math.max(gap, Math.min(1_000, 20 * 5 ** this.rounds), share * (now - this.at));
    // A request may take longer to arrive than the run's first did.
    const margin = 0.7 * Math.min(reply, 1_000) + 10;
    const roundAfter = (time: number): number =>
      (ROUND_WINDOWS.find((each) => each + margin > time) ?? Infinity) + margin;
    if (this.rounds > 0) this.tooSoon = elapsed;
    if (
      lump &&
      lump.period > elapsed &&
      (run.count >= lump.count || (this.rounds > 1 && 4 * run.count > lump.count))
    ) {
      // It has ended as the last run did, so the time until the reset is bisected, to within a tenth.
      // A round window is tried in place of the middle, unless over half of the time is still in doubt.
      const from = Math.max(elapsed, lump.tooSoon);
      const [round, open] = [roundAfter(from), (lump.period - from) / lump.period];
      const middle = open > 0.1 ? (from + lump.period) / 2 : lump.period;
      at = round > lump.period + margin || (open > 0.55 && middle < round) ? middle : round;
    } else if (this.rounds > 0 && roundAfter(elapsed) - elapsed < 1.5 * (at - elapsed))
      at = roundAfter(elapsed);
    const pause = Math.min(at - elapsed, most, LONGEST_PAUSE);
    this.#pause(pause, pause, now);
  }

  #pause(millis: number, doubt: number, now: number): void {
    this.rounds++;
    this.refusals++;
    [this.askAt, this.askedAt, this.doubt] = [now + millis, undefined, doubt];
  }
}
