import { abortReason } from '../../support/abort.js';
import type { LineStatus } from '../options.js';
import { FAILURE, type Reading } from '../reading/verdict.js';
import { Call, type CallTerms, type Job, type Outcome } from './call.js';
import { Limits } from './limits.js';
import type { Lines } from './lines.js';
import { type Turn, Waits } from './waits.js';

function unwrap(outcome: Outcome, call: Call): unknown {
  if (outcome.status === 'fulfilled') return outcome.value;
  // A timeout's stack is to show the functions that await the call, not the timer. V8 knows those only after an `await`.
  const { captureStackTrace } = Error as { captureStackTrace?: (error: unknown, above: unknown) => void };
  if (call.hasTimedOut) captureStackTrace?.(outcome.reason, unwrap);
  throw outcome.reason;
}

/** Sends a call when its ledgers and its pacer all agree, and again if it is refused. */
export class Line {
  readonly lines: Lines;
  readonly origin: string;
  readonly key: string | undefined;
  readonly limits = new Limits(this);
  /** Made for the first call that waits: a crawler may keep a thousand lines in which none ever has. */
  waits: Waits | undefined;
  /** What its front keeps for as long as the line. A WeakMap would never give back the room of forgotten lines. */
  kept: object | undefined;
  /** The calls that have begun and not ended. */
  calls = 0;
  usedAt = 0;
  #arrived = 0;
  /** Replies that look like refusals, and are still being read. Nothing is sent meanwhile. */
  #unread = 0;

  constructor(lines: Lines, origin: string, key: string | undefined) {
    this.lines = lines;
    this.origin = origin;
    this.key = key;
  }

  status(): Omit<LineStatus, 'origin'> {
    return {
      key: this.key,
      waiting: this.waits?.lanes.size ?? 0,
      ...this.limits.status(this.lines.clock.now()),
    };
  }

  async run(job: Job, terms: CallTerms): Promise<unknown> {
    const call = new Call(job, terms, this.#arrived++);
    let turn: Promise<Turn> | Turn = this.#enter(call);
    if (turn !== undefined || !job.mayStartAtOnce) turn = await turn;
    while (turn === undefined) {
      let outcome: Outcome;
      try {
        outcome = { status: 'fulfilled', value: await job.send(call.attempts === this.lines.maxAttempts) };
      } catch (reason) {
        outcome = { status: 'rejected', reason };
      }
      turn = this.#read(call, outcome);
      if (turn instanceof Promise) turn = await turn;
    }
    this.calls--;
    this.lines.end(this);
    return unwrap(turn, call);
  }

  /** Each step sends a call, ends its wait, moves it to its right lane or parks it until later, so the loop ends. */
  serve(now: number): void {
    const { waits, limits } = this;
    if (waits === undefined) return;
    for (let call; this.#hasSlot() && (call = waits.lanes.next(now));) {
      // A signal reads as fired before its listeners run.
      const signal = call.firedSignal();
      if (signal) waits.turnAway(call, abortReason(signal));
      else if (!waits.regroup(call, now)) {
        const obstacle = limits.sendOrExplain(call, now);
        if (obstacle === undefined) waits.end(call, undefined);
        else if (obstacle.refusal) waits.end(call, call.job.copy?.(obstacle.refusal) ?? obstacle.refusal);
        else waits.park(call, obstacle, now);
      }
    }
    waits.setAlarm(this.#hasSlot());
  }

  #hasSlot(): boolean {
    return this.limits.running < this.lines.concurrency && this.#unread === 0;
  }

  #enter(call: Call): Promise<Turn> | undefined {
    const now = (this.usedAt = this.lines.clock.now());
    this.calls++;
    const mayGo = this.#hasSlot() && (this.waits?.lanes.areAllParked ?? true) && !this.lines.refusal;
    if (mayGo && !call.firedSignal() && !this.limits.sendOrExplain(call, now)) return undefined;
    call.job.copyArguments?.();
    const turn = this.#wait(call, undefined, now);
    this.serve(now);
    return turn;
  }

  #wait(call: Call, refusal: Outcome | undefined, now: number): Promise<Turn> {
    return (this.waits ??= new Waits(this)).join(call, refusal, now);
  }

  /** What the caller gets, or else the call's next turn. */
  #read(call: Call, outcome: Outcome): Outcome | Promise<Turn> {
    const now = this.lines.clock.now();
    let reading: Reading;
    try {
      reading = call.job.read(outcome, call.sentAt, now);
    } catch (reason) {
      return this.#fail(call, outcome, reason);
    }
    if (reading.later === undefined) return this.#hear(call, outcome, reading, now);
    const holds = Number(reading.refused || reading.slowDown);
    this.#unread += holds;
    return reading.later.then(
      (whole) => ((this.#unread -= holds), this.#hear(call, outcome, whole, this.lines.clock.now())),
      (reason) => ((this.#unread -= holds), this.#fail(call, outcome, reason)),
    );
  }

  /** A user's callback could not read the outcome. */
  #fail(call: Call, outcome: Outcome, reason: unknown): Outcome | Promise<Turn> {
    call.job.discard(outcome);
    return this.#hear(call, { status: 'rejected', reason }, FAILURE, this.lines.clock.now());
  }

  #hear(call: Call, outcome: Outcome, reading: Reading, now: number): Outcome | Promise<Turn> {
    // A refused call is back in its place before anyone else is served.
    const next = this.limits.hear(call, outcome, reading, now) ? this.#wait(call, outcome, now) : outcome;
    this.serve((this.usedAt = now));
    return next;
  }
}
