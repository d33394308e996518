import { backOff } from '../../retry/back-off.js';
import type { LineStatus } from '../options.js';
import { FAILURE, type Reading } from '../reading/verdict.js';
import type { Call, Outcome } from './call.js';
import { Gate } from './lanes.js';
import type { Line } from './line.js';
import { type Account, Quotas } from './quotas.js';
import type { Route } from './routes.js';
import { type Scope, Scopes, type Streak } from './scopes.js';

/** What keeps a call from being sent. */
export interface Obstacle {
  readonly gate: Gate;
  /** When it will have passed, unless a reply says otherwise before. */
  readonly until: number;
  /** The part of that which no reply in flight can shorten. */
  readonly sureUntil: number;
  readonly quota?: string;
  /** The scope has given up, and may not send either: the caller gets this refusal. */
  readonly refusal?: Outcome | undefined;
}

/** A call that has been refused this often, or has one attempt left, lets others ask first. */
const SUSPECT_ATTEMPTS = 3;

const gateOf = (scope: Scope): Gate => (scope.gate ??= new Gate());

/** All that one line has learnt: whether a call may go, and what its outcome teaches. It has no timer and reads no clock. */
export class Limits {
  readonly quotas = new Quotas();
  /** Until when forgetting this line could earn a refusal. */
  stoppedUntil = -Infinity;
  readonly #line: Line;
  readonly #scopes = new Scopes();
  readonly #inFlight: Call[] = [];
  /** The calls that let others ask first, until enough of those are accepted. */
  #aside: Set<Call> | undefined;
  #accepted = 0;
  #refused = 0;

  constructor(line: Line) {
    this.#line = line;
  }

  get running(): number {
    return this.#inFlight.length;
  }

  status(now: number): Omit<LineStatus, 'origin' | 'key' | 'waiting'> {
    const { main } = this.#scopes;
    const lanes = this.#line.waits?.lanes;
    const until = Math.max(
      this.#pauseOf(main),
      main.pacer.shutUntil,
      lanes?.size ? lanes.shutUntil : this.quotas.spentUntil(),
    );
    const rate = 1_000 * main.pacer.rate(now);
    return {
      running: this.running,
      quotas: this.quotas.toQuotas(now),
      pausedFor: Math.max(0, Math.ceil(until - now)),
      rate: rate < Infinity ? rate : undefined,
      accepted: this.#accepted,
      refused: this.#refused,
    };
  }

  /** Counts the call as sent, or else says what stops it. */
  sendOrExplain(call: Call, now: number): Obstacle | undefined {
    const route = this.quotas.routeOf(call.job);
    const scope = this.#scopes.of(route, now);
    const obstacle = this.obstacleOf(call, now, route, scope);
    if (obstacle !== undefined) return obstacle;
    call.attempts++;
    call.scope = scope;
    call.flightIndex = this.#inFlight.push(call) - 1;
    this.#line.lines.running++;
    this.#scopes.send(scope, call, route.accounts.length > 0, now);
    this.quotas.charge(call, route, false);
    return undefined;
  }

  /** The obstacle that lasts longest, or else a gate that is kept for an earlier call. */
  obstacleOf(
    call: Call,
    now: number,
    route: Route = this.quotas.routeOf(call.job),
    scope: Scope = this.#scopes.of(route, now),
  ): Obstacle | undefined {
    const { lines, origin } = this.#line;
    const { pacer, streak } = scope;
    if (streak && scope.hasGivenUp(lines.maxAttempts, now)) {
      const until = Math.max(streak.retryAt, lines.pauseOf(origin));
      return until > now ? { gate: gateOf(scope), until, sureUntil: until, refusal: streak.last } : undefined;
    }
    if (call.notBefore > now) return { gate: new Gate(), until: call.notBefore, sureUntil: call.notBefore };
    // After `maxWait`, what was announced is believed no longer, and one request asks.
    if (now > scope.heardAt + lines.maxWait) scope.pausedUntil = -Infinity;
    const pausedUntil = this.#pauseOf(scope);
    const until = Math.max(pausedUntil, pacer.readyAt(route.accounts.length > 0));
    let obstacle: Obstacle | undefined;
    if (until > now || scope.gate?.isKeptFrom(call))
      obstacle = { gate: gateOf(scope), until, sureUntil: Math.max(pausedUntil, pacer.notBefore) };
    for (const account of route.accounts) {
      const [cost, { reserve }] = [account.costOf(call.job, route.spent), call.terms];
      if (cost === 0) continue;
      const expiresAt = account.heardAt + lines.maxWait;
      if (now > expiresAt && account.readyAt(cost, reserve, now) > now) account.expire(now);
      const until = Math.min(
        account.readyAt(cost, reserve, now),
        Math.max(now, account.heardAt + lines.maxWait) + 1,
      );
      const isLonger = until > Math.max(now, obstacle?.until ?? now);
      const gate = isLonger ? account.gateFor(reserve) : obstacle ? undefined : account.gateKeptFrom(call);
      if (gate === undefined) continue;
      const sureUntil = this.running === 0 || account.refills ? until : account.announcedAt(cost, reserve);
      obstacle = { gate, until, sureUntil, quota: account.name };
    }
    // A call with a reserve leaves a slot too, or a more urgent call could not use the room at once.
    const lastSlot = this.#line.waits?.lastSlot;
    const leavesSlot = call.terms.reserve > 0 && this.running >= Math.max(1, lines.concurrency - 1);
    if (!obstacle && (leavesSlot || lastSlot?.isKeptFrom(call)))
      return { gate: lastSlot ?? new Gate(), until: leavesSlot ? Infinity : now, sureUntil: now };
    // Its route may since have turned out to spend another quota than the one that was paused.
    const { retryAt } = call;
    return obstacle ?? (retryAt > now ? { gate: new Gate(), until: retryAt, sureUntil: retryAt } : undefined);
  }

  /** The server has said that the call cannot go before then. */
  announcedAt({ job, terms }: Call, now: number): number {
    const route = this.quotas.routeOf(job);
    const timeOf = (account: Account): number =>
      job.cost(account.name) > 0 ? account.announcedAt(account.costOf(job), terms.reserve) : now;
    return Math.max(this.#pauseOf(this.#scopes.of(route, now)), ...route.accounts.map(timeOf));
  }

  /** Learns from an outcome, and returns whether the call is to be sent again. */
  hear(call: Call, outcome: Outcome, reading: Reading, now: number): boolean {
    const { lines, waits } = this.#line;
    const last = this.#inFlight.pop() as Call;
    if (last !== call) this.#inFlight[(last.flightIndex = call.flightIndex)] = last;
    lines.running--;
    const scope = call.scope as Scope;
    const isRefusal = reading.refused || reading.slowDown;
    const named = this.quotas.hear(call, reading, outcome.status === 'fulfilled' || isRefusal, now);
    for (const account of named) this.stoppedUntil = Math.max(this.stoppedUntil, account.announcedAt(1));
    // Some servers name their quota only when they refuse, so a refusal can only correct what successes have shown.
    const isTelling = isRefusal ? named.length > 0 && call.debits : named.length > 0 || reading.isSuccess;
    if (isTelling && this.quotas.learn(call.job, named, reading.spent)) {
      for (const other of this.#inFlight) this.quotas.charge(other, this.quotas.routeOf(other.job), true);
      waits?.regroupAll(now);
    }
    const isRepeated = isRefusal && this.#refuse(call, outcome, reading, named, now);
    if (reading.final || reading === FAILURE) scope.pacer.drop();
    else if (!isRefusal) this.#accept(call, named.length > 0, now);
    if (waits?.lanes.size) {
      const accounts = [...named, ...(call.debits?.keys() ?? [])];
      for (const gate of [
        gateOf(scope),
        waits.lastSlot,
        ...accounts.flatMap(({ gates }) => [...(gates?.values() ?? [])]),
      ])
        waits.lanes.open(gate);
    }
    call.debits = undefined;
    return isRepeated;
  }

  #pauseOf(scope: Scope): number {
    return Math.max(scope.pausedUntil, this.#line.lines.pauseOf(this.#line.origin));
  }

  #accept(call: Call, isVouched: boolean, now: number): void {
    const [scope, { waits }] = [call.scope as Scope, this.#line];
    this.#accepted++;
    if (this.#scopes.accept(scope, call, isVouched, now)) waits?.lanes.openAll();
    if (this.#aside === undefined || scope.streak) return;
    // The more often a call has been refused, the surer we must be before it risks another attempt.
    for (const other of this.#aside)
      if (other.turn - SUSPECT_ATTEMPTS < scope.inARow && this.#aside.delete(other))
        waits?.restore(other, now);
    if (this.#aside.size === 0) this.#aside = undefined;
  }

  /** Pauses what the refusal calls for, and returns whether the call is to be sent again. */
  #refuse(call: Call, outcome: Outcome, reading: Reading, named: readonly Account[], now: number): boolean {
    const { job, attempts } = call;
    const { lines, origin, waits, calls } = this.#line;
    const scope = call.scope as Scope;
    const { retryAfter = 0 } = reading;
    this.#refused++;
    call.retryAt = now + retryAfter;
    const isShort = (account: Account): boolean =>
      reading.quotas.some(({ name, remaining }) => name === account.name && remaining < account.costOf(job));
    const spent = named.filter(isShort);
    const wait = retryAfter || Math.max(0, ...spent.map((each) => each.announcedAt(each.costOf(job)) - now));
    // It alone is refused, and others were accepted in between, so its refusals say nothing of the pace.
    const isAtFault = attempts >= SUSPECT_ATTEMPTS && !scope.streak && scope.lastRefused === call.order;
    const isRound = scope.refuse(call, reading.isSuccess ? undefined : outcome, now + retryAfter, now);
    const { rounds } = scope.streak as Streak;
    // A spent quota of its route explains the refusal, unless it asks for less than a back-off would.
    const isExplained = wait >= Math.min(1_000, backOff(10, rounds));
    const account = spent.find((each) => isExplained && this.quotas.routeOf(job).accounts.includes(each));
    if (account || isAtFault) scope.pacer.drop();
    else
      scope.pacer.refuse(call, retryAfter > 0 || isExplained ? Math.min(wait, lines.maxWait) : 0, calls, now);
    if (retryAfter > 0) for (const each of spent) each.pause(now + wait, now);
    if (!account && wait > 0) scope.pause(now + wait, now);
    if (reading.global) lines.pause(origin, now + Math.min(lines.maxWait, wait || 1_000));
    const until = Math.max(now + wait, account ? now : scope.pacer.shutUntil);
    this.stoppedUntil = Math.max(this.stoppedUntil, until);
    if (!account && this.#scopes.refuse(scope, this.quotas.pin(job), now + wait, until, now))
      waits?.lanes.openAll();
    if (scope.hasGivenUp(lines.maxAttempts, now)) return false;

    // The requests that were in flight together are refused together, for one pause.
    const gate = account?.gateFor(0) ?? gateOf(scope);
    if (until > now && (isRound || gate.isNews(until)))
      lines.report(this.#line, (gate.reportedUntil = until) - now, spent[0]?.name, true);
    if (!reading.refused || attempts >= lines.maxAttempts || wait > lines.maxWait) return false;
    const isSuspect = attempts >= Math.min(SUSPECT_ATTEMPTS, lines.maxAttempts - 1);
    // A back-off of its own makes its attempts outlast a window of a minute, and is all that a stray refusal earns.
    if (isAtFault || (isSuspect ? wait < 1_000 && !retryAfter : until <= now))
      call.notBefore = now + wait + backOff(isSuspect ? 250 : 50, attempts);
    if (isSuspect && !isAtFault) (this.#aside ??= new Set()).add(Object.assign(call, { turn: attempts }));
    return true;
  }
}
