import { Ledger } from '../ledger/ledger.js';
import type { Quota, Reading, Report } from '../reading/verdict.js';
import type { Call, Job } from './call.js';
import { Gate } from './lanes.js';
import { prefixesOf, type Route, Routes, trim } from './routes.js';

const MOST_ACCOUNTS = 256;
const NONE: readonly Account[] = [];

/** A ledger, with a gate for each `reserve`, so that a call which only its reserve holds back blocks nobody. */
export class Account extends Ledger {
  /** Made for the first call that waits. */
  gates: Map<number, Gate> | undefined;

  costOf(job: Job, requests = 1): number {
    const cost = requests * job.cost(this.name);
    return job.isEstimated(this.name) ? this.correct(cost) : cost;
  }

  gateFor(reserve: number): Gate {
    const gates = (this.gates ??= new Map<number, Gate>());
    if (!gates.has(reserve)) {
      // A program may work out a new reserve for each call.
      for (const [other, gate] of gates) if (other > 0 && gate.isUnused) gates.delete(other);
      gates.set(reserve, new Gate());
    }
    return gates.get(reserve) as Gate;
  }

  /** The gate at which an earlier call waits for room that this one would take. */
  gateKeptFrom(call: Call): Gate | undefined {
    return [this.gates?.get(call.terms.reserve), this.gates?.get(0)].find((gate) => gate?.isKeptFrom(call));
  }
}

/** The quotas that one line knows of, and which call spends which. It has no timer and reads no clock. */
export class Quotas {
  readonly #accounts = new Map<string, Account>();
  readonly #routes = new Routes();
  #isPerModel = false;
  /** The route of every call, until a quota or a pause has told routes apart. */
  #only: Route | undefined = this.#routes.find(['']);

  routeOf(job: Job): Route {
    return this.#only ?? this.#routes.find(this.#prefixesOf(job));
  }

  /** The job's own route, to be told apart from the others from now on. */
  pin(job: Job): Route {
    this.#only = undefined;
    return this.#routes.pin(this.#prefixesOf(job));
  }

  /** Charges the quotas of its route that a call in flight has not been charged to. */
  charge(call: Call, route: Route, isLate: boolean): void {
    for (const account of route.accounts) {
      const gate = account.gates?.get(call.terms.reserve);
      if (gate) gate.shutSince = undefined;
      const cost = account.costOf(call.job, route.spent);
      if (cost > 0 && !call.debits?.has(account))
        (call.debits ??= new Map()).set(
          account,
          account.charge(cost, call.job.isEstimated(account.name), call.sentAt, isLate),
        );
    }
  }

  /** Enters a reply in the ledgers, and returns those that it names. */
  hear(
    { job, debits, sentAt }: Call,
    reading: Reading,
    wasAnswered: boolean,
    now: number,
  ): readonly Account[] {
    if (debits === undefined && reading.quotas.length === 0) return NONE;
    this.#isPerModel ||= reading.perModel;
    let named = NONE;
    for (const report of reading.quotas) {
      const account = this.#accountOf(report, job, reading);
      if (named.includes(account)) continue;
      const debit =
        debits?.get(account) ??
        account.charge(account.costOf(job, reading.spent), job.isEstimated(report.name), sentAt, true);
      account.hear(
        debit,
        report,
        reading.refused || reading.slowDown ? (reading.retryAfter ?? 0) : undefined,
        now,
      );
      named = named.concat(account);
    }
    for (const [account, debit] of debits ?? []) {
      if (named.includes(account)) continue;
      if (wasAnswered || named.length > 0) account.refund(debit);
      else account.lose(debit);
    }
    return named;
  }

  /** Returns whether any call is now expected to spend something else. */
  learn(job: Job, named: readonly Account[], spent: number): boolean {
    if (named.length > 0) this.#only = undefined;
    // A job with no parts to its route has nothing to be told apart from.
    else if (this.#only && job.route.length === 0) return false;
    return this.#routes.learn(this.#prefixesOf(job), named, spent);
  }

  /** Until when a call of a new route would have to wait. */
  spentUntil(): number {
    return Math.max(...this.#routes.find(['']).accounts.map((account) => account.announcedAt(1)));
  }

  toQuotas(now: number): Quota[] {
    return [...new Set(this.#accounts.values())].map((account) => account.toQuota(now));
  }

  /** Quotas are told apart by name and limit. A new limit from a known route is the same quota, changed. */
  #accountOf({ name, limit }: Report, job: Job, { perModel, quotas }: Reading): Account {
    const id = `${perModel ? JSON.stringify(job.model) : ''}${limit} ${name}`;
    let account = this.#accounts.get(id);
    if (account === undefined) {
      const prefixes = this.#prefixesOf(job);
      const route = this.#routes.find(prefixes);
      const isGone = (old: Account): boolean =>
        old.name === name && !quotas.some((other) => other.name === name && other.limit === old.limit);
      account = (route.id === prefixes[0] && route.accounts.find(isGone)) || new Account(name, limit);
    }
    if (this.#accounts.size >= MOST_ACCOUNTS) this.#accounts.delete(id);
    trim(this.#accounts.set(id, account), MOST_ACCOUNTS);
    return account;
  }

  #prefixesOf(job: Job): string[] {
    return prefixesOf(this.#isPerModel ? job.model : '', job.route);
  }
}
