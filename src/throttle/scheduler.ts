import { roundTime } from '../rate-limiter/token-bucket.js';
import { Condition } from '../semaphore/condition.js';
import { Core } from '../semaphore/core.js';
import { ending, runThenRelease } from '../semaphore/hold.js';
import { label } from '../semaphore/label.js';
import type { Terms } from '../semaphore/options.js';
import { turnAwayAll } from '../semaphore/too-heavy.js';
import { createWaiter, type Waiter } from '../semaphore/waiter.js';
import { abortReason, throwIfAborted } from '../support/abort.js';
import { Alarm, Clock } from '../support/clock.js';
import { KeyTable } from '../support/key-table.js';
import { LocalCall, LocalPermit } from './call.js';
import { KeyQueue } from './key-queue.js';
import { KeyState } from './key-state.js';
import type { LimitChange } from './limit-settings.js';
import { type Limits, type PerLimit, releasedError, tooManyWaiting } from './limits.js';
import type { LimitStatus, ThrottleOptions, ThrottleTryOptions } from './options.js';
import { Usage } from './usage.js';

// A call adds at most one key, so any more than that keeps memory following the keys in use.
const FORGOTTEN_AT_ONCE = 16;

const isShort = <K>(usage: Usage<K>): boolean => usage.isShort && !usage.isHeldToEnd;

const weightsOf = (waiter: Waiter): PerLimit => (waiter.argument as LocalCall<unknown>).weights;

/**
 * The one owner of a throttle's state: its keys, its clock, and who goes next. Each public method reads the clock,
 * makes its change, puts the key in the queue where it then belongs, and serves whoever fits. Within a key, the
 * key's core keeps the order.
 */
export class Scheduler<K> {
  waiting = 0;
  readonly idle = new Condition('Throttle', () => this.running + this.waiting === 0, 'idle');

  readonly #limits: Limits<K>;
  /** By limit, with a gap for each that is `perKey`. */
  readonly #shared: (Usage<K> | undefined)[];
  readonly #keys = new KeyTable<K | undefined, KeyState<K>>();
  /** Keys whose first call has room in their own limits, by its priority. Only the first of them can be granted. */
  readonly #ready = new KeyQueue<KeyState<K>>();
  /** Keys whose first call is blocked by one of their own limits, by when that has room. */
  readonly #blocked = new KeyQueue<KeyState<K>>();
  /** Keys in which nobody waits, by the soonest that they can be forgotten. */
  readonly #resting = new KeyQueue<KeyState<K>>();
  /** One permit for each call that runs. */
  readonly #running = new Core(label('Throttle', 'room', 'limits'), Infinity);
  readonly #clock = new Clock();
  readonly #alarm = new Alarm(this.#clock, () => this.#catchUp());
  /** As of the last `#tick`. */
  #now = this.#clock.now();
  #pausedUntil = -Infinity;
  /** When time alone may next let a waiting call through. */
  #wakeAt = Infinity;
  #turns = 0;
  #isServing = false;
  #refusal: (() => unknown) | undefined;

  constructor(limits: Limits<K>) {
    this.#limits = limits;
    this.#shared = limits.settings.map((settings) =>
      settings.perKey ? undefined : new Usage(settings, settings.limit as number, this.#now),
    );
  }

  get running(): number {
    return this.#running.taken;
  }

  get closed(): boolean {
    return this.#refusal !== undefined;
  }

  get size(): number {
    this.#catchUp(Infinity);
    return this.#keys.size - (this.#keys.get(undefined) ? 1 : 0);
  }

  tryAcquire(options: ThrottleTryOptions<string, K>, priority: number): LocalPermit | undefined {
    return this.#tryGrant(this.#arrive(options, priority, true), priority);
  }

  acquire(options: ThrottleOptions<string, K>, terms: Terms): Promise<LocalPermit> {
    return this.#wait(this.#arrive(options, terms.priority, true), terms, options.maxWaiting);
  }

  do<R>(
    fn: (permit: LocalPermit) => R | PromiseLike<R>,
    options: ThrottleOptions<string, K>,
    terms: Terms,
  ): Promise<R> {
    const call = this.#arrive(options, terms.priority, false);
    // A reaction runs in the async context that it was registered in, which here is the caller's.
    return this.#wait(call, terms, options.maxWaiting).then((permit) => {
      const start = (): R | PromiseLike<R> => {
        try {
          return fn(permit);
        } finally {
          // Counted from the grant, synchronous work before or in fn would push two windows' starts together.
          call.start(this.#tick());
          // A start makes no room. It can only give a time to a wait that had none.
          if (call.isReleased || call.state.usages.some(isShort)) this.#update(call.state);
        }
      };
      return runThenRelease(this.#running, permit, start, ending(permit, 1));
    });
  }

  timeUntilRoom(options: ThrottleTryOptions<string, K>): number {
    const weights = this.#limits.weightsOf(options.weights);
    const state = checkFits(this.#find(options.key), weights);
    const times = state.usages.map((usage, index) =>
      usage.soonestRoomAt(weights[index] as number, this.#now),
    );
    return roundTime(Math.max(this.#pausedUntil, state.pausedUntil, ...times) - this.#now);
  }

  status(key: K | undefined): [name: string, status: LimitStatus][] {
    const state = this.#find(key);
    const pausedUntil = Math.max(this.#pausedUntil, state.pausedUntil);
    return state.usages.map((usage) => [usage.settings.name, usage.status(pausedUntil, this.#now)]);
  }

  pause(millis: number, key: K | undefined): void {
    if (key === undefined) {
      this.#pausedUntil = Math.max(this.#pausedUntil, this.#tick() + millis);
      return this.#serve();
    }
    const state = this.#find(key);
    state.pausedUntil = Math.max(state.pausedUntil, this.#now + millis);
    this.#update(state);
  }

  reset(key: K | undefined): void {
    const now = this.#tick();
    if (key === undefined) {
      this.#pausedUntil = -Infinity;
      for (const usage of this.#shared) usage?.reset(now);
    }
    this.#changeKeys(key === undefined ? this.#keys.values() : [this.#keys.get(key)], (state) => {
      state.pausedUntil = -Infinity;
      for (const usage of state.usages) if (usage.settings.perKey) usage.reset(now);
    });
  }

  configure(name: string, change: LimitChange<K>): void {
    const index = this.#limits.indexOf(name, 'configure()');
    const settings = this.#limits.changed(index, change);
    // Not catchUp: where the timer is late, nobody may be granted at the old numbers.
    this.#tick();
    this.#placeDue(this.#resting, Infinity);
    // All are asked before anything changes. A function may call the throttle, and so add keys to ask about.
    const answers = new Map<KeyState<K>, number>();
    for (let known = -1; known < answers.size;) {
      known = answers.size;
      for (const state of this.#keys.values()) {
        if (!answers.has(state)) answers.set(state, this.#limits.limitFor(settings, state.key as K));
      }
    }
    this.#limits.replace(index, settings);
    this.#shared[index]?.configure(settings, settings.limit as number, this.#now);
    this.#changeKeys(this.#keys.values(), (state) => {
      if (settings.perKey) state.usages[index]?.configure(settings, answers.get(state) as number, this.#now);
      turnAwayTooHeavy(state);
    });
  }

  shut(makeError: () => unknown): void {
    const refusal = (this.#refusal ??= makeError);
    this.#changeKeys(this.#keys.values(), (state) => state.core?.shut(refusal));
  }

  // The life of a call.

  /** Checks a call, and asks the limits' functions again. They run before anything is touched. */
  #arrive(options: ThrottleTryOptions<string, K>, priority: number, startsAtGrant: boolean): LocalCall<K> {
    const { key } = options;
    const weights = this.#limits.weightsOf(options.weights);
    const limits = this.#limits.limitsFor(key);
    const state = this.#keys.get(key) ?? this.#newKey(key, limits);
    // The clock is a tenth of a call's cost, and of no use in a line that only a release can move.
    if (this.#wakeAt < Infinity || !state.isAheadOf(priority)) this.#catchUp();
    if (!state.hasLimits(limits)) this.#setLimits(state, limits);
    return new LocalCall(checkFits(state, weights), weights, startsAtGrant);
  }

  /** Grants a newcomer that has room, and overtakes only lower priorities. */
  #tryGrant(call: LocalCall<K>, priority: number): LocalPermit | undefined {
    const { state, weights } = call;
    const rival = this.#ready.first;
    if (this.closed || state.isAheadOf(priority)) return undefined;
    if (rival !== undefined && -rival.rank >= priority) return undefined;
    if (Math.max(state.roomAt(weights, true, this.#now), this.#sharedRoomAt(state, weights)) > this.#now)
      return undefined;
    const permit = this.#grant(call);
    this.#update(state);
    return permit;
  }

  #wait(call: LocalCall<K>, terms: Terms, maxWaiting = Infinity): Promise<LocalPermit> {
    throwIfAborted(terms.signal);
    if (this.#refusal !== undefined) throw this.#refusal();
    const permit = this.#tryGrant(call, terms.priority);
    if (permit !== undefined) return Promise.resolve(permit);
    if (call.state.waiting >= maxWaiting) throw tooManyWaiting(maxWaiting);
    return (call.state.core ?? this.#openLine(call.state)).park(createWaiter(this.#grant, call, terms));
  }

  #openLine(state: KeyState<K>): Core {
    const core = new Core(this.#running.label);
    core.onChange = () => {
      const change = core.waiting - state.waiting;
      state.waiting += change;
      this.waiting += change;
      // One more behind the first call decides nothing.
      if (change > 0 && core.line.first === state.first) return;
      // A signal or a timeout shortens a line at any time, so the clock may not have been read.
      if (change < 0 && !this.#isServing) this.#tick();
      this.#update(state);
      this.idle.check();
    };
    return (state.core = core);
  }

  readonly #grant = (call: LocalCall<K>): LocalPermit => {
    const { state } = call;
    call.hold();
    if (call.startsAtGrant) call.start(this.#now);
    state.running++;
    // It enters again at the back, so keys take turns.
    if (state.queue === this.#ready) this.#move(state, undefined, 0);
    return this.#running.grant(this.#newPermit, call, 1);
  };

  readonly #newPermit = (call: LocalCall<K>): LocalPermit => {
    const permit: LocalPermit = new LocalPermit(
      () => {
        if (call.isReleased) return;
        call.release(this.#tick());
        call.state.running--;
        this.#running.release(1, permit);
        this.#update(call.state);
        this.idle.check();
      },
      (named) => {
        if (call.isReleased) throw releasedError();
        call.adjust(this.#limits.adjusted(call.weights, named), this.#tick());
        this.#update(call.state);
      },
    );
    return permit;
  };

  // Who goes next.

  /** Reads the clock, and moves the blocked keys whose time has come. It grants nothing. */
  #tick(): number {
    this.#now = this.#clock.now();
    if (this.#now >= this.#wakeAt) this.#placeDue(this.#blocked, Infinity);
    return this.#now;
  }

  /** Also forgets some keys, and grants what is due, so that a late timer lets no newcomer overtake. */
  #catchUp(mostForgotten = FORGOTTEN_AT_ONCE): void {
    this.#tick();
    this.#placeDue(this.#resting, mostForgotten);
    if (this.#wakeAt < Infinity) this.#serve();
  }

  #update(state: KeyState<K>): void {
    this.#place(state);
    this.#serve();
  }

  /** Changes several keys as one, so that nobody is granted in between. */
  #changeKeys(states: (KeyState<K> | undefined)[], change: (state: KeyState<K>) => void): void {
    this.#isServing = true;
    for (const state of states) {
      if (state === undefined) continue;
      change(state);
      this.#place(state);
    }
    this.#isServing = false;
    this.#serve();
  }

  #serve(): void {
    // A grant changes its key's line, which leads here again.
    if (this.#isServing) return;
    this.#isServing = true;
    let wakeAt = Infinity;
    for (let state = this.#ready.first; state?.core !== undefined; state = this.#ready.first) {
      const first = state.first as Waiter;
      const { signal } = first.terms;
      // The core would skip it, and hand the permit to a call whose weights nobody has looked at.
      if (signal?.aborted) {
        state.core.turnAway(first, abortReason(signal));
        continue;
      }
      const roomAt = this.#sharedRoomAt(state, weightsOf(first));
      if (roomAt > this.#now) {
        wakeAt = roomAt;
        break;
      }
      state.core.release(1);
    }
    this.#isServing = false;
    this.#wakeAt = Math.min(wakeAt, this.#blocked.first?.rank ?? Infinity);
    this.#alarm.set(this.#wakeAt);
  }

  #sharedRoomAt(state: KeyState<K>, weights: PerLimit): number {
    return Math.max(this.#pausedUntil, state.roomAt(weights, false, this.#now));
  }

  // The keys.

  /** A key for a look or a pause. A function is asked only for one that is not in use. */
  #find(key: K | undefined): KeyState<K> {
    this.#catchUp();
    const known = this.#keys.get(key);
    // It may be due to be forgotten, behind many others.
    if (known !== undefined) this.#place(known);
    if (known?.isRemembered) return known;
    const limits = this.#limits.limitsFor(key);
    return this.#keys.get(key) ?? this.#newKey(key, limits);
  }

  /** It is remembered only once it is placed. */
  #newKey(key: K | undefined, limits: PerLimit): KeyState<K> {
    const usages = this.#limits.settings.map(
      (settings, index) => this.#shared[index] ?? new Usage(settings, limits[index] as number, this.#now),
    );
    return new KeyState(key, usages);
  }

  #setLimits(state: KeyState<K>, limits: PerLimit): void {
    this.#catchUp();
    this.#changeKeys([state], () => {
      state.usages.forEach((usage, index) =>
        usage.configure(usage.settings, limits[index] as number, this.#now),
      );
      turnAwayTooHeavy(state);
    });
  }

  #placeDue(queue: KeyQueue<KeyState<K>>, most: number): void {
    for (let count = 0; count < most; count++) {
      const state = queue.first;
      if (state === undefined || state.rank > this.#now) return;
      this.#move(state, undefined, 0);
      this.#place(state);
    }
  }

  /** Puts a key in the queue where it belongs, or forgets it. */
  #place(state: KeyState<K>): void {
    const first = (state.first = state.core?.line.first);
    if (first === undefined) return this.#rest(state);
    this.#remember(state, true);
    const roomAt = state.roomAt(weightsOf(first), true, this.#now);
    if (roomAt > this.#now) this.#move(state, this.#blocked, roomAt);
    else this.#move(state, this.#ready, -first.terms.priority);
  }

  #rest(state: KeyState<K>): void {
    if (state.queue !== this.#resting) this.#move(state, undefined, 0);
    state.core = undefined;
    // The state of the calls with no key is kept, which spares each of them making it.
    if (state.running > 0 || state.key === undefined) return this.#remember(state, true);
    const emptyAt = state.emptyAt(this.#now);
    this.#remember(state, emptyAt > this.#now);
    if (!state.isRemembered) this.#move(state, undefined, 0);
    // A time that is too early only costs a second look, so a busy key need not move at each call.
    else if (state.queue === undefined || emptyAt < state.rank) this.#move(state, this.#resting, emptyAt);
  }

  #remember(state: KeyState<K>, isRemembered: boolean): void {
    if (isRemembered === state.isRemembered) return;
    state.isRemembered = isRemembered;
    if (isRemembered) this.#keys.add(state.key, state);
    else this.#keys.delete(state.key);
  }

  #move(state: KeyState<K>, queue: KeyQueue<KeyState<K>> | undefined, rank: number): void {
    if (queue === state.queue && rank === state.rank) return;
    state.queue?.remove(state);
    if (queue !== state.queue) state.turn = this.#turns++;
    state.queue = queue;
    state.rank = rank;
    queue?.add(state);
  }
}

function checkFits<K>(state: KeyState<K>, weights: PerLimit): KeyState<K> {
  const error = state.tooHeavy(weights);
  if (error !== undefined) throw error;
  return state;
}

/** After a key's limits have changed. */
function turnAwayTooHeavy<K>(state: KeyState<K>): void {
  if (state.core !== undefined) turnAwayAll(state.core, (waiter) => state.tooHeavy(weightsOf(waiter)));
  state.core?.resize(0);
}
