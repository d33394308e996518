import { Budget, type Debit } from './budget.js';
import type { Quota } from './reading/verdict.js';
import type { FetchCall } from './fetch-call.js';
import type { HttpReply } from './reply.js';
import { prefixesOf, type Route, Routes, trim } from './routes.js';

/** A request in flight, and what it is taken to spend. */
export interface Spending {
  readonly call: FetchCall;
  readonly sentAt: number;
  readonly charges: Map<Budget, Debit>;
}

const MOST_BUDGETS = 256;
const MOST_UNCHARGED = 64;
const MOST_FREE_CALLS = 256;
const FREE: Route = { ids: [], names: '', limit: 0 };

/** The quotas that one line knows of, and which request spends which. It has no timer and reads no clock. */
export class OriginQuotas {
  readonly #budgets = new Map<string, Budget>();
  readonly #routes = new Routes();
  readonly #inFlight = new Set<Spending>();
  /** When the latest requests failed that spent no known quota. They may have spent one that is found later. */
  readonly #failedAt: number[] = [];
  /** The latest successes, while no reply has named a quota. Learning each at once costs 12 µs a call, not 5. */
  readonly #freeCalls: [pathname: string, method: string][] = [];
  #isPerModel = false;

  /** The budgets that a call is expected to spend, and a name for that set. */
  spentBy(call: FetchCall): { id: string; budgets: Budget[] } {
    const model = this.#modelOf(call);
    const route = this.#budgets.size === 0 ? undefined : this.#routes.find(this.#prefixesOf(call));
    const ids = (route?.ids ?? []).filter((id) => this.#budgets.has(id) && call.cost(this.#at(id).name) > 0);
    return { id: String(ids) || model, budgets: ids.map((id) => this.#at(id)) };
  }

  send(call: FetchCall, budgets: Budget[], now: number): Spending {
    const charges = new Map(budgets.map((budget) => [budget, budget.charge(call.cost(budget.name), now)]));
    const spending = { call, sentAt: now, charges };
    this.#inFlight.add(spending);
    return spending;
  }

  fail(spending: Spending, now: number): void {
    this.#inFlight.delete(spending);
    for (const [budget, charge] of spending.charges) budget.lose(charge, now, false);
    if (spending.charges.size === 0 && this.#failedAt.push(now) > MOST_UNCHARGED) this.#failedAt.shift();
  }

  /** Returns the budgets that the reply names, and whether other calls are now expected to spend something else. */
  hear(spending: Spending, reply: HttpReply, now: number): { named: Budget[]; isNews: boolean } {
    const { call, charges } = spending;
    this.#inFlight.delete(spending);
    this.#isPerModel ||= reply.isPerModel;
    if (this.#budgets.size === 0) {
      if (reply.quotas.length === 0) {
        if (reply.isSuccess && this.#freeCalls.push([call.url.pathname, call.method]) > MOST_FREE_CALLS)
          this.#freeCalls.shift();
        return { named: [], isNews: false };
      }
      for (const free of this.#freeCalls.splice(0)) this.#routes.learn(prefixesOf('', ...free), FREE, false);
    }
    const wasAsking = [...charges.keys()].some((budget) => budget.isAsking);
    const model = reply.isPerModel ? this.#modelOf(call) : '';
    const quotas = new Map<string, Quota>();
    for (const quota of reply.quotas) quotas.set(JSON.stringify([model, quota.name, quota.limit]), quota);
    const known = this.#budgets.size;
    const named = [...quotas].map(([id, quota]) => this.#hearOf(id, quota, spending, reply, now));
    for (const [budget, charge] of charges) {
      if (named.length > 0) budget.refund(charge);
      else budget.lose(charge, now, true);
    }
    if (named.length === 0 && !reply.isSuccess) return { named, isNews: false };
    const limit = named.length === 0 ? 0 : Math.min(...named.map((budget) => budget.limit ?? Infinity));
    const route = { ids: [...quotas.keys()].sort(), names: String(named.map(({ name }) => name)), limit };
    const isNews = this.#routes.learn(this.#prefixesOf(call), route, wasAsking) || this.#budgets.size > known;
    trim(this.#budgets, MOST_BUDGETS);
    if (isNews) for (const other of this.#inFlight) this.#chargeLate(other);
    return { named, isNews };
  }

  toQuotas(now: number): Quota[] {
    return [...this.#budgets.values()].map((budget) => budget.toQuota(now));
  }

  #hearOf(
    id: string,
    quota: Quota,
    { call, sentAt, charges }: Spending,
    reply: HttpReply,
    now: number,
  ): Budget {
    const cost = call.cost(quota.name);
    const budget = this.#budgets.get(id) ?? new Budget(quota.name, quota.limit);
    if (!this.#budgets.delete(id))
      for (const time of this.#failedAt)
        if (time + 1_000 > sentAt) budget.lose(budget.chargeLate(cost, time), now, false);
    this.#budgets.set(id, budget);
    budget.hear(charges.get(budget) ?? budget.chargeLate(cost, sentAt), quota, reply.isRefusal, now);
    charges.delete(budget);
    return budget;
  }

  #chargeLate({ call, sentAt, charges }: Spending): void {
    for (const budget of this.spentBy(call).budgets)
      if (!charges.has(budget)) charges.set(budget, budget.chargeLate(call.cost(budget.name), sentAt));
  }

  #at(id: string): Budget {
    return this.#budgets.get(id) as Budget;
  }

  #modelOf(call: FetchCall): string {
    return this.#isPerModel ? call.model : '';
  }

  #prefixesOf(call: FetchCall): string[] {
    return prefixesOf(this.#modelOf(call), call.url.pathname, call.method);
  }
}
