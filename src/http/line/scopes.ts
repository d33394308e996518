import { Pacer } from '../pacer/pacer.js';
import type { Call, Outcome } from './call.js';
import type { Gate } from './lanes.js';
import type { Route } from './routes.js';

/** The refusals since a call was last accepted. Those that were in flight together are one round. */
export interface Streak {
  since: number;
  rounds: number;
  /** When the request of the latest round was sent. */
  askedAt: number;
  /** The refusal that lasts longest. Work that was done in part is none: no other call may get its result. */
  last: Outcome | undefined;
  /** When the server last said to come back, or else last refused. */
  retryAt: number;
}

/** Refusals that have lasted this long have outlasted any window of a minute. */
const PATIENCE = 90_000;
/** A server that has accepted calls is likely to again. This outlasts an outage of 20 minutes, and a window before it. */
const PATIENCE_AFTER_SUCCESS = 26 * 60_000;
/** A shorter pause is not worth a request to find out whom it is for. */
const LONG_PAUSE = 5_000;

/** The calls that are taken to share whatever limit the server does not announce. */
export class Scope {
  readonly pacer = new Pacer();
  /** Made for the first call that waits. */
  gate: Gate | undefined;
  streak: Streak | undefined;
  /** The calls accepted since the last refusal, and the `order` of the call that got it. */
  inARow = 0;
  lastRefused = -1;
  /** Nothing is sent before this, the end of a `Retry-After`. */
  pausedUntil = -Infinity;
  /** When that was asked for. */
  heardAt = Infinity;
  #hasAccepted = false;
  #roundSerial = 0;

  accept({ serial }: Call): void {
    this.#hasAccepted = true;
    this.inARow++;
    if (serial > this.#roundSerial) this.streak = undefined;
  }

  /** Returns whether the refusal begins a round. */
  refuse({ serial, sentAt, order }: Call, last: Outcome | undefined, retryAt: number, now: number): boolean {
    const streak = (this.streak ??= { since: now, rounds: 0, askedAt: sentAt, last, retryAt });
    [this.inARow, this.lastRefused] = [0, order];
    if (last === undefined) streak.since = now;
    else if (retryAt >= streak.retryAt || !streak.last) [streak.last, streak.retryAt] = [last, retryAt];
    if (serial <= this.#roundSerial) return false;
    [this.#roundSerial, streak.askedAt] = [this.pacer.sent, sentAt];
    streak.rounds++;
    return true;
  }

  pause(until: number, now: number): void {
    this.heardAt = now;
    this.pausedUntil = Math.max(until, this.pausedUntil);
  }

  /** Whether everything has been refused for so long that waiting is of no use. A quiet spell gives it a new chance. */
  hasGivenUp(maxAttempts: number, now: number): boolean {
    const streak = this.streak;
    if (streak === undefined || streak.rounds < maxAttempts || now > streak.retryAt + PATIENCE) return false;
    return streak.askedAt - streak.since >= (this.#hasAccepted ? PATIENCE_AFTER_SUCCESS : PATIENCE);
  }
}

/**
 * Who waits for whom. All routes share one scope until one is shown to be apart. During a long pause that only one
 * route has earned, one request of another may ask. If that is refused too, no more ask.
 */
export class Scopes {
  main = new Scope();
  /** The one route that the main scope's streak has refused; `null` once another has been refused too. */
  #suspect: Route | null | undefined;
  /** The scope of the request that asks, until the end of the pause. */
  #trial: { readonly scope: Scope; readonly until: number; isSent: boolean } | undefined;

  of(route: Route, now: number): Scope {
    const trial = this.#trial;
    const mayAsk = trial !== undefined && !trial.isSent && now < trial.until && route !== this.#suspect;
    return route.scope ?? (mayAsk ? trial.scope : this.main);
  }

  send(scope: Scope, call: Call, isVouched: boolean, now: number): void {
    scope.pacer.send(call, isVouched, now);
    if (scope.gate) scope.gate.shutSince = undefined;
    if (scope === this.#trial?.scope) this.#trial.isSent = true;
  }

  /** Returns whether the suspect has been shown to be apart. It then keeps the pause, and the others go on. */
  accept(scope: Scope, call: Call, isVouched: boolean, now: number): boolean {
    scope.pacer.accept(call, isVouched, now);
    scope.accept(call);
    const isApart = scope === this.#trial?.scope;
    if (isApart) [(this.#suspect as Route).scope, this.main] = [this.main, scope];
    if (this.main.streak === undefined) this.#suspect = this.#trial = undefined;
    return isApart;
  }

  /** Returns whether another route may now ask. */
  refuse(scope: Scope, route: Route, retryAt: number, until: number, now: number): boolean {
    const { main } = this;
    // The request was the one that asks, or its route has changed scopes while it was in flight.
    if (scope !== (route.scope ?? main)) (route.scope ?? main).pause(retryAt, now);
    if ((scope !== main && scope !== this.#trial?.scope) || this.#suspect === null) return false;
    if ((this.#suspect ??= route) !== route) [this.#suspect, this.#trial] = [null, undefined];
    if (!this.#suspect || this.#trial?.isSent || until - (main.streak as Streak).since <= LONG_PAUSE)
      return false;
    this.#trial = { scope: new Scope(), until, isSent: false };
    return true;
  }
}
