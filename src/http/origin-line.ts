import { backOff } from '../retry/back-off.js';
import { Core } from '../semaphore/core.js';
import type { Label } from '../semaphore/label.js';
import { toTerms } from '../semaphore/options.js';
import { createWaiter, type Waiter } from '../semaphore/waiter.js';
import { abortReason, onAbort } from '../support/abort.js';
import { identity, notify } from '../support/callbacks.js';
import { Alarm, type Clock } from '../support/clock.js';
import { Heap, type HeapNode } from '../support/heap.js';
import { startTimer } from '../support/timer.js';
import { TimeoutError } from '../support/wait-errors.js';
import { Budget } from './budget.js';
import type { FetchCall } from './fetch-call.js';
import type { FetchSettings, LineStatus, QuotaWait } from './options.js';
import { OriginQuotas, type Spending } from './origin-quotas.js';
import { Pace, type Sending } from './pace.js';
import type { HttpReply } from './reply.js';
import { trim } from './routes.js';

/** A call's place in the order of arrival, which it keeps through its refusals. */
export interface Arrival extends HeapNode {
  readonly call: FetchCall;
  readonly order: number;
  attempts: number;
  /** How many of its group's requests had been accepted when it was last refused. */
  acceptedAtRefusal: number;
  group: Group | undefined;
  waiter: Waiter | undefined;
}

export interface Flight extends Sending {
  readonly arrival: Arrival;
  readonly group: Group;
  readonly spending: Spending;
}

/** The calls that spend the same quotas. */
interface Group {
  budgets: Budget[];
  /** Spent by nobody. It holds the pauses that belong to no quota. */
  readonly own: Budget;
  readonly pace: Pace;
  readonly arrivals: Heap<Arrival>;
  /** Whether `onWait` knows of the wait that it is in. */
  isReported: boolean;
}

/** On a refused call that may be sent again. */
interface Verdict {
  /** How long it steps aside, so that another call asks. */
  readonly delay: number;
  /** Others were accepted between its refusals. */
  readonly isAtFault: boolean;
}

const MOST_GROUPS = 256;
/** In flight at first on a quota that someone else has spent from, until replies show how fast they spend. */
const CAREFUL_START = 8;
/** A call that has been refused this often may be at fault itself, so others go first for a while. */
const SUSPECT_ATTEMPTS = 3;

const firstOf = ({ arrivals }: Group): Arrival => arrivals.first as Arrival;

/** The line of one origin and key. Its core keeps the waits, and `#serve` alone decides who is sent. */
export class OriginLine {
  /** The calls that have begun and not ended. */
  calls = 0;
  readonly #origin: string;
  readonly #key: string | undefined;
  readonly #settings: FetchSettings;
  readonly #clock: Clock;
  readonly #alarm: Alarm;
  readonly #core: Core;
  readonly #quotas = new OriginQuotas();
  readonly #groups = new Map<string, Group>();
  readonly #waitingGroups = new Set<Group>();
  /** Wakes the calls that have stepped aside until the server accepts another. */
  readonly #onAccepted = new Set<() => void>();
  #running = 0;
  #arrived = 0;
  #stoppedUntil = -Infinity;

  constructor(origin: string, key: string | undefined, settings: FetchSettings, label: Label, clock: Clock) {
    this.#origin = origin;
    this.#key = key;
    this.#settings = settings;
    this.#clock = clock;
    this.#alarm = new Alarm(clock, () => this.#serve());
    this.#core = new Core(label);
    this.#core.key = key === undefined ? origin : `${origin} ${key}`;
  }

  /** Until when forgetting this line could earn a refusal. */
  get stoppedUntil(): number {
    return this.#stoppedUntil;
  }

  status(): LineStatus {
    const [running, quotas] = [this.#running, this.#quotas.toQuotas(this.#clock.now())];
    return { origin: this.#origin, key: this.#key, running, waiting: this.calls - running, quotas };
  }

  arrive(call: FetchCall): Arrival {
    const order = this.#arrived++;
    return {
      call,
      order,
      attempts: 0,
      acceptedAtRefusal: 0,
      group: undefined,
      waiter: undefined,
      heapIndex: 0,
    };
  }

  /** The right to send the call: at once if nobody waits and there is room. */
  enter(arrival: Arrival): Flight | Promise<Flight> {
    const { call } = arrival;
    const group = this.#groupOf(call);
    const now = this.#clock.now();
    const hasSlot = this.#waitingGroups.size === 0 && this.#running < this.#settings.concurrency;
    if (hasSlot && !call.signal?.aborted && this.#readyAt(group, call, now) <= now)
      return this.#send(arrival, group, now);
    call.copyArguments();
    return new Promise((resolve, reject) => this.#join(arrival, resolve, reject));
  }

  /** The request got no reply that could be read. */
  fail({ group, spending }: Flight): void {
    const now = this.#clock.now();
    this.#running--;
    group.pace.drop(now);
    this.#quotas.fail(spending, now);
    this.#serve();
  }

  /** Learns from a reply. A refused call that may be sent again gets its next turn, for which it has kept its place. */
  answer(flight: Flight, reply: HttpReply, mayRepeat: boolean): Flight | Promise<Flight> | undefined {
    const now = this.#clock.now();
    this.#running--;
    const { named, isNews } = this.#quotas.hear(flight.spending, reply, now);
    if (isNews) this.#regroup();
    const verdict = reply.isRefusal ? this.#refuse(flight, reply, named, now) : undefined;
    if (!reply.isRefusal) {
      flight.group.pace.accept(flight, now);
      for (const wake of this.#onAccepted) wake();
    }
    for (const budget of named) this.#stoppedUntil = Math.max(this.#stoppedUntil, budget.announcedAt(1));
    const turn = verdict && mayRepeat ? this.#reenter(flight.arrival, verdict) : undefined;
    this.#serve();
    return turn;
  }

  #join(arrival: Arrival, resolve: (flight: Flight) => void, reject: (error: unknown) => void): void {
    const giveUp = (error: unknown): void => {
      this.#remove(arrival);
      reject(error);
      this.#serveSoon();
    };
    const terms = toTerms({ signal: arrival.call.signal }, 'fetch');
    const waiter = createWaiter(identity<Flight>, undefined as never, terms, resolve, giveUp);
    this.#add(arrival, this.#groupOf(arrival.call));
    arrival.waiter = this.#core.join(Object.assign(waiter, { waitsFor: () => this.#describe(arrival) }));
    this.#serve();
  }

  #reenter(arrival: Arrival, { delay, isAtFault }: Verdict): Flight | Promise<Flight> {
    const { signal } = arrival.call;
    if (delay === 0 || signal?.aborted) return this.enter(arrival);
    return new Promise((resolve, reject) => {
      const wake = (): void => {
        stopTimer();
        stopListening();
        this.#onAccepted.delete(wake);
        this.#join(arrival, resolve, reject);
      };
      const stopTimer = startTimer(delay, wake);
      const stopListening = onAbort(signal, wake);
      if (!isAtFault) this.#onAccepted.add(wake);
    });
  }

  /** Pauses what the refusal calls for. With no verdict, the caller gets the refusal. */
  #refuse(flight: Flight, { retryAfter }: HttpReply, named: Budget[], now: number): Verdict | undefined {
    const { arrival, group: sentAs } = flight;
    const { call, attempts } = arrival;
    const { maxAttempts, maxWait } = this.#settings;
    const group = this.#groupOf(call);
    const roomAt = (budget: Budget): number => budget.announcedAt(call.cost(budget.name));
    const spent = named.filter((budget) => roomAt(budget) > now);
    const wait = retryAfter || Math.max(0, ...spent.map((budget) => roomAt(budget) - now)) || undefined;
    const isAtFault = attempts >= SUSPECT_ATTEMPTS && sentAs.pace.accepted > arrival.acceptedAtRefusal;
    arrival.acceptedAtRefusal = sentAs.pace.accepted;
    let pause: number | undefined;
    if (isAtFault) sentAs.pace.drop(now);
    else pause = sentAs.pace.refuse(flight, now, wait ?? 0, spent.length > 0);
    if (sentAs.pace.isHopeless(maxAttempts, now)) return undefined;

    const pausedBefore = Math.max(now, this.#stoppedUntil);
    for (const budget of spent.length > 0 ? spent : [group.own, ...group.budgets]) {
      if (retryAfter) budget.pause(now + retryAfter, now);
      else if (wait === undefined && pause !== undefined) budget.backOff(now + pause);
    }
    const millis = wait ?? pause ?? 0;
    this.#stoppedUntil = Math.max(this.#stoppedUntil, now + millis);
    // The requests that were in flight together are refused together, for one pause.
    if (pause !== undefined || now + millis >= pausedBefore + 1_000)
      this.#report(group, millis, spent[0], true);
    if (attempts >= maxAttempts || (wait ?? 0) > maxWait) return undefined;
    const stepsAside = attempts >= SUSPECT_ATTEMPTS && (wait === undefined || this.calls > 1);
    return { delay: stepsAside ? (wait ?? 0) + backOff(250, attempts) : 0, isAtFault };
  }

  /** Sends the first calls that may go, by arrival, and sets the alarm for the rest. */
  #serve(): void {
    const now = this.#clock.now();
    let wakeAt: number;
    do wakeAt = this.#serveFirst(now);
    while (wakeAt <= now);
    this.#alarm.set(wakeAt);
  }

  // Core calls back in the middle of its own work.
  #serveSoon(): void {
    if (this.#waitingGroups.size === 0) this.#alarm.set(Infinity);
    else queueMicrotask(() => this.#serve());
  }

  /** Settles one wait and returns `now`, or else returns when to look again. */
  #serveFirst(now: number): number {
    const { concurrency, maxWait } = this.#settings;
    if (this.#running >= concurrency) return Infinity;
    let wakeAt = Infinity;
    // A quota that an earlier call waits for is kept for it, or a dear call would starve.
    const awaited = new Set<Budget>();
    for (const group of [...this.#waitingGroups].sort((a, b) => firstOf(a).order - firstOf(b).order)) {
      const arrival = firstOf(group);
      const { call } = arrival;
      const waiter = arrival.waiter as Waiter;
      // A signal reads as fired before its listeners run.
      if (call.signal?.aborted) return (this.#core.turnAway(waiter, abortReason(call.signal)), now);
      const readyAt = this.#readyAt(group, call, now);
      if (readyAt <= now && !group.budgets.some((budget) => awaited.has(budget))) {
        this.#remove(arrival);
        this.#core.leave(waiter);
        waiter.resolve(this.#core.grant(identity, this.#send(arrival, group, now), 0, waiter));
        return now;
      }
      for (const budget of [group.own, ...group.budgets]) {
        const cost = call.cost(budget.name);
        const [roomAt, announcedAt] = [budget.readyAt(cost), budget.announcedAt(cost)];
        if (roomAt <= now) continue;
        if (announcedAt - now > maxWait) {
          this.#core.turnAway(waiter, this.#tooLong(announcedAt - now));
          return now;
        }
        awaited.add(budget);
        wakeAt = Math.min(wakeAt, budget.heardAt + maxWait + 1);
        // A window's room is sure only when nothing is in flight, whose replies may show more.
        const millis = (budget.refills || this.#running === 0 ? roomAt : announcedAt) - now;
        if (millis >= 1_000 && !group.isReported && budget !== group.own)
          this.#report(group, millis, budget, false);
      }
      if (readyAt > now) wakeAt = Math.min(wakeAt, readyAt);
    }
    return wakeAt;
  }

  #readyAt({ own, budgets, pace }: Group, call: FetchCall, now: number): number {
    const { maxAttempts, maxWait } = this.#settings;
    if (pace.isHopeless(maxAttempts, now)) return now;
    let readyAt = pace.readyAt();
    for (const budget of [own, ...budgets]) {
      const cost = call.cost(budget.name);
      if (now > budget.heardAt + maxWait && budget.readyAt(cost) > now) budget.expire(now);
      readyAt = Math.max(readyAt, budget.readyAt(cost));
    }
    return readyAt;
  }

  #send(arrival: Arrival, group: Group, now: number): Flight {
    this.#running++;
    arrival.attempts++;
    group.isReported = false;
    const spending = this.#quotas.send(arrival.call, group.budgets, now);
    const { serial, sentAt } = group.pace.send(now);
    return { serial, sentAt, arrival, group, spending };
  }

  #groupOf(call: FetchCall): Group {
    const { id, budgets } = this.#quotas.spentBy(call);
    let group = this.#groups.get(id);
    if (group === undefined) {
      const window =
        budgets.length === 0 ? 1 : budgets.every((budget) => budget.isOursAlone) ? Infinity : CAREFUL_START;
      const arrivals = new Heap<Arrival>((a, b) => a.order < b.order);
      group = {
        budgets,
        own: new Budget('', undefined),
        pace: new Pace(window),
        arrivals,
        isReported: false,
      };
      trim(this.#groups.set(id, group), MOST_GROUPS);
    }
    group.budgets = budgets;
    return group;
  }

  #regroup(): void {
    for (const arrival of [...this.#waitingGroups].flatMap(({ arrivals }) => arrivals.nodes)) {
      const group = this.#groupOf(arrival.call);
      if (group === arrival.group) continue;
      this.#remove(arrival);
      this.#add(arrival, group);
    }
  }

  #add(arrival: Arrival, group: Group): void {
    arrival.group = group;
    group.arrivals.add(arrival);
    this.#waitingGroups.add(group);
  }

  #remove(arrival: Arrival): void {
    const group = arrival.group as Group;
    group.arrivals.remove(arrival);
    if (group.arrivals.first === undefined) this.#waitingGroups.delete(group);
  }

  #report(group: Group, millis: number, budget: Budget | undefined, refused: boolean): void {
    group.isReported = true;
    const wait: QuotaWait = { origin: this.#origin, millis: Math.ceil(millis), quota: budget?.name, refused };
    // Later, so that a listener which calls fetch finds the line in order.
    queueMicrotask(() => notify(this.#settings.onWait, wait));
  }

  /** What a call waits for, in the watcher's words. */
  #describe({ call, group }: Arrival): string {
    const { own, budgets } = group as Group;
    const isShort = (budget: Budget): boolean => budget.readyAt(call.cost(budget.name)) > this.#clock.now();
    if (isShort(own)) return 'a pause';
    const name = budgets.find(isShort)?.name;
    return name === undefined ? 'its turn' : `the quota ${JSON.stringify(name)}`;
  }

  #tooLong(millis: number): TimeoutError {
    const until = new Date(Math.min(Date.now() + millis, 8.64e15)).toISOString();
    const message = `${this.#origin} has no quota until ${until}, which is beyond the maxWait of ${this.#settings.maxWait} ms`;
    return new TimeoutError(`throttledFetch() gave up: ${message}`);
  }
}
