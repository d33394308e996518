import { Core } from '../../semaphore/core.js';
import { createWaiter, type Waiter } from '../../semaphore/waiter.js';
import { abortReason, whenAborted } from '../../support/abort.js';
import { identity, ignore } from '../../support/callbacks.js';
import { Alarm } from '../../support/clock.js';
import { TimeoutError } from '../../support/wait-errors.js';
import type { Call, Outcome } from './call.js';
import { Gate, type Lane, Lanes, NOTICEABLE } from './lanes.js';
import type { Obstacle } from './limits.js';
import type { Line } from './line.js';

/** What ends a wait: nothing when the call may be sent, or else what its caller gets. */
export type Turn = Outcome | undefined;

/** How often, on average, a waiting call may be looked at again because of what another's reply has shown. */
const LOOKS = 8;

/** The waits of one line, and how they end. The core keeps their signals and timeouts, and the lanes their order. */
export class Waits {
  readonly core: Core;
  readonly lanes = new Lanes();
  /** Holds up the calls that have a reserve, while only one more may be in flight. */
  readonly lastSlot = new Gate();
  readonly #line: Line;
  readonly #alarm: Alarm;
  #looks = 0;
  #isServeDue = false;

  constructor(line: Line) {
    const { lines, origin, key } = (this.#line = line);
    this.#alarm = new Alarm(lines.clock, () => line.serve(lines.clock.now()));
    this.core = new Core(lines.label);
    this.core.key = [origin, key].filter(Boolean).join(' ') || undefined;
    if (lines.refusal) this.core.shut(lines.refusal);
  }

  /** `refusal` is the call's last. It is kept, unread, for a caller whose `timeout` runs out. */
  join(call: Call, refusal: Outcome | undefined, since: number): Promise<Turn> {
    const { job, terms } = call;
    const { lines } = this.#line;
    const timeout = Math.max(0, terms.timeout - call.waited);
    if (refusal && timeout === Infinity) refusal = void job.discard(refusal);
    return new Promise((resolve) => {
      let stopListening = ignore;
      const end = (turn: Turn): void => {
        stopListening();
        this.lanes.remove(call);
        lines.waiting--;
        if (timeout < Infinity) call.waited += lines.clock.now() - since;
        if (refusal && refusal !== turn) job.discard(refusal);
        call.waiter = call.deadline = undefined;
        resolve(turn);
      };
      const giveUp = (reason: unknown): void => {
        const isTimeout = reason instanceof TimeoutError && !call.firedSignal();
        call.hasTimedOut = isTimeout && !refusal;
        end(isTimeout && refusal ? refusal : { status: 'rejected', reason });
        this.#serveSoon();
      };
      const waiter = createWaiter(
        identity<Turn>,
        undefined,
        refusal ? { ...terms, timeout } : terms,
        end,
        giveUp,
      );
      call.waiter = Object.assign(waiter, { waitsFor: () => this.#describe(call) });
      if (timeout < Infinity) call.deadline = { call, at: since + timeout, heapIndex: 0 };
      this.lanes.add(call, this.#laneOf(call, since));
      this.#looks += 2 * LOOKS;
      lines.waiting++;
      const signal = call.firedSignal();
      if (signal) return giveUp(abortReason(signal));
      this.core.join(waiter);
      if (call.waiter && job.signal)
        stopListening = whenAborted(job.signal, (reason) => this.turnAway(call, reason));
      if (call.deadline) this.#turnAwayIfLate(call, since);
    });
  }

  end(call: Call, turn: Turn): void {
    const waiter = call.waiter as Waiter;
    this.core.leave(waiter);
    waiter.resolve(this.core.grant(identity, turn, 0, waiter));
  }

  turnAway(call: Call, reason: unknown): void {
    this.core.turnAway(call.waiter as Waiter, reason);
  }

  /** Parks the call's lane, or rejects the call if the wait is too long for it. */
  park(call: Call, { gate, until, sureUntil, quota }: Obstacle, now: number): void {
    if (this.#turnAwayIfLate(call, now)) return;
    // A wait that replies in flight may cut short is reported once it has lasted.
    const noticedAt = (gate.shutSince ??= now) + NOTICEABLE;
    const end = Math.ceil(now >= noticedAt ? until : sureUntil);
    if (end >= noticedAt && end > now && end < Infinity && gate.isNews(end))
      this.#line.lines.report(this.#line, (gate.reportedUntil = end) - now, quota, false);
    this.lanes.park(
      call,
      gate,
      now < noticedAt && gate.reportedUntil < now ? Math.min(until, noticedAt) : until,
    );
    // The wait may have put the deadlines of calls further back out of reach.
    const lanes = sureUntil >= gate.sureUntil + NOTICEABLE ? [...gate.parked.nodes] : [call.lane as Lane];
    gate.sureUntil = sureUntil;
    for (const { deadlines } of lanes)
      while (deadlines.first && this.#turnAwayIfLate(deadlines.first.call, now));
  }

  /** Moves a call to the lane where it now belongs, and returns whether that is another. */
  regroup(call: Call, now: number): boolean {
    const id = this.#laneOf(call, now);
    if (id === call.lane?.id) return false;
    this.lanes.remove(call);
    this.lanes.add(call, id);
    if (call.deadline) this.#turnAwayIfLate(call, now);
    return true;
  }

  /** Within a budget, so that a server whose every reply is news costs no more for each call than another. */
  regroupAll(now: number): void {
    if (this.#looks < this.lanes.size) return;
    this.#looks -= this.lanes.size;
    for (const call of this.lanes.calls()) this.regroup(call, now);
    this.lanes.openAll();
  }

  /** Lets a call that has stepped aside have its place again. */
  restore(call: Call, now: number): void {
    const isWaiting = call.lane !== undefined;
    if (isWaiting) this.lanes.remove(call);
    [call.turn, call.notBefore] = [0, -Infinity];
    if (isWaiting) this.lanes.add(call, this.#laneOf(call, now));
  }

  setAlarm(hasSlot: boolean): void {
    this.#alarm.set(hasSlot && this.lanes.size > 0 ? this.lanes.wakeAt : Infinity);
  }

  // The core calls back in the middle of its own work.
  #serveSoon(): void {
    if (this.lanes.size === 0) return this.setAlarm(false);
    if (this.#isServeDue) return;
    this.#isServeDue = true;
    queueMicrotask(() => {
      this.#isServeDue = false;
      this.#line.serve(this.#line.lines.clock.now());
    });
  }

  /** Calls share a lane if they have one route and reserve, and no quota is free for only some of them. */
  #laneOf({ job, terms, notBefore, order }: Call, now: number): string {
    if (notBefore > now) return String(order);
    const { id, accounts } = this.#line.limits.quotas.routeOf(job);
    const withFree = (lane: string, { name }: { name: string }, index: number): string =>
      job.cost(name) > 0 ? lane : `${index} ${lane}`;
    return accounts.reduce(withFree, `${terms.reserve}:${id}`);
  }

  /** Rejects a call if the server has announced a wait that is longer than it may sit out. */
  #turnAwayIfLate(call: Call, now: number): boolean {
    const { lines, limits, origin } = this.#line;
    const millis = limits.announcedAt(call, now) - now;
    if (millis <= lines.maxWait && now + millis <= (call.deadline?.at ?? Infinity)) return false;
    // An SDK may hide the error, so `onWait` is told of the wait that is not sat out.
    const { gate, quota } = limits.obstacleOf(call, now) ?? {};
    if (millis >= NOTICEABLE && gate?.isNews(now + millis)) {
      gate.reportedUntil = now + millis;
      lines.report(this.#line, millis, quota, false);
    }
    const bound = millis > lines.maxWait ? `maxWait of ${lines.maxWait}` : `timeout of ${call.terms.timeout}`;
    const date = new Date(Math.min(Date.now() + millis, 8.64e15)).toISOString();
    const wait = `${origin || 'its line'} has no quota until ${date}, a wait of ${Math.ceil(millis / 1_000)} s`;
    this.turnAway(
      call,
      new TimeoutError(`${lines.caller} gave up: ${wait}, which is beyond the ${bound} ms`),
    );
    return true;
  }

  /** What a call waits for, in the watcher's words. */
  #describe(call: Call): string {
    const now = this.#line.lines.clock.now();
    const { quota, sureUntil = now } = this.#line.limits.obstacleOf(call, now) ?? {};
    return quota !== undefined
      ? `the quota ${JSON.stringify(quota)}`
      : sureUntil > now
        ? 'a pause'
        : 'its turn';
  }
}
