import { abortReason } from '../../support/abort.js';
import { TimeoutError } from '../../support/wait-errors.js';
import type { LineStatus } from '../options.js';
import { FAILURE, type Reading } from '../reading/verdict.js';
import { Call, type CallTerms, type Job, type Outcome } from './call.js';
import { Limits } from './limits.js';
import type { Lines } from './lines.js';
import { type Turn, Waits } from './waits.js';

function unwrap(outcome: Outcome): unknown {
  if (outcome.status === 'rejected') throw outcome.reason;
  return outcome.value;
}

/** A timeout's stack is to show the functions that await the call, not the timer. V8 knows those only after an `await`. */
function traced(turn: Outcome, call: Call): Outcome {
  const { captureStackTrace } = Error as { captureStackTrace?: (error: Error, above: unknown) => void };
  if (turn.status === 'rejected' && turn.reason instanceof TimeoutError && !call.firedSignal())
    captureStackTrace?.(turn.reason, traced);
  return turn;
}

/** Sends a call when its ledgers and its pacer all agree, and again if it is refused. */
export class Line {
  readonly lines: Lines;
  readonly origin: string;
  readonly key: string | undefined;
  readonly limits = new Limits(this);
  /** Made for the first call that waits: a crawler may keep a thousand lines in which none ever has. */
  waits: Waits | undefined;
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
    const { clock, maxAttempts } = this.lines;
    const call = new Call(job, terms, this.#arrived++);
    this.calls++;
    try {
      for (let turn = this.#enter(call, (this.usedAt = clock.now())); ;) {
        let outcome = turn !== undefined || !job.mayStartAtOnce ? await turn : undefined;
        if (outcome !== undefined) return unwrap(traced(outcome, call));
        try {
          outcome = { status: 'fulfilled', value: await job.send(call.attempts === maxAttempts) };
        } catch (reason) {
          outcome = { status: 'rejected', reason };
        }
        let now = clock.now();
        let reading: Reading;
        try {
          reading = job.read(outcome, call.sentAt, now);
          if (reading.later) [reading, now] = [await this.#readOn(reading), clock.now()];
        } catch (reason) {
          job.discard(outcome);
          [outcome, reading] = [{ status: 'rejected', reason }, FAILURE];
        }
        // A refused call is back in its place before anyone else is served.
        turn = this.limits.hear(call, outcome, reading, now) ? this.#wait(call, outcome, now) : undefined;
        this.serve((this.usedAt = now));
        if (turn === undefined) return unwrap(outcome);
      }
    } finally {
      this.calls--;
      this.lines.end(this);
    }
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

  #enter(call: Call, now: number): Promise<Turn> | undefined {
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

  async #readOn({ refused, slowDown, later }: Reading): Promise<Reading> {
    const holds = Number(refused || slowDown);
    this.#unread += holds;
    try {
      return await (later as Promise<Reading>);
    } finally {
      this.#unread -= holds;
    }
  }
}
