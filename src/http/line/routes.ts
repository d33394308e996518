import type { Account } from './quotas.js';
import type { Scope } from './scopes.js';

/** What is known of one route, or guessed of all that begin alike. */
export interface Route {
  readonly id: string;
  /** The quotas that it spends. */
  accounts: readonly Account[];
  /** What the latest new route that it was the guess for has spent. */
  latest: readonly Account[];
  /** How many requests one call makes, where it is redirected. */
  spent: number;
  /** Its own, if it has been shown to be apart from the rest of its line. */
  scope: Scope | undefined;
  /** How often in a row it has been a wrong guess, or its replies have named no quota. */
  doubts: number;
}

const MOST_ROUTES = 1_000;
/** A few replies may lack the headers by chance. So many in a row show a route that has no quota. */
const BARE_IN_A_ROW = 8;
const WRONG_IN_A_ROW = 3;

/** Drops the entries that were set longest ago. */
export function trim(map: Map<unknown, unknown>, size: number): void {
  for (const key of map.keys()) if (map.size <= size || !map.delete(key)) return;
}

/** The ids under which a route is looked up, from the most exact to the most general. */
export function prefixesOf(model: string, parts: readonly string[]): string[] {
  const prefixes = [model];
  for (const part of parts) prefixes.unshift(`${prefixes[0]}/${part}`);
  return prefixes;
}

const isSame = (a: readonly Account[], b: readonly Account[]): boolean =>
  a.length === b.length && a.every((account) => b.includes(account));
const namesOf = (accounts: readonly Account[]): string => String(accounts.map(({ name }) => name));
const leastOf = (accounts: readonly Account[]): number =>
  Math.min(...accounts.map(({ limit }) => limit ?? Infinity));

/** Remembers what each route has spent. A new route is taken to spend what the nearest known one did. */
export class Routes {
  readonly #known = new Map<string, Route>();

  find(prefixes: string[]): Route {
    for (const prefix of prefixes) {
      const route = this.#known.get(prefix);
      if (route !== undefined) return route;
    }
    return this.#keep(prefixes.at(-1) as string, []);
  }

  /** The route itself, which until now may only have been guessed at. */
  pin(prefixes: string[]): Route {
    return this.#keep(prefixes[0] as string, this.find(prefixes).accounts);
  }

  /** Returns whether any call is now expected to spend something else. */
  learn(prefixes: string[], accounts: readonly Account[], spent: number): boolean {
    const guess = this.find(prefixes);
    const expected = guess.accounts;
    if (guess.id === prefixes[0]) {
      guess.doubts = accounts.length === 0 ? guess.doubts + 1 : 0;
      if (guess.doubts === 0 || guess.doubts >= BARE_IN_A_ROW) guess.accounts = accounts;
    } else if (accounts.length > 0) {
      guess.doubts =
        guess.latest.length === 0 || isSame(guess.doubts > 1 ? guess.latest : expected, accounts)
          ? 0
          : guess.doubts + 1;
      guess.latest = accounts;
      // One special quota, such as a search's, must not become the guess for its neighbours.
      const isGeneral = namesOf(expected) === namesOf(accounts) || leastOf(accounts) > leastOf(expected);
      // Where route after route turns out to have a quota of its own, no guess is better than a wrong one.
      if (guess.doubts > WRONG_IN_A_ROW) guess.accounts = [];
      else if (guess.doubts !== 1 || isGeneral) guess.accounts = accounts;
    }
    for (const prefix of prefixes) {
      const route = this.#keep(prefix, accounts);
      route.spent = spent;
      if (prefix !== prefixes[0] && route.accounts.length === 0 && route.doubts <= WRONG_IN_A_ROW)
        route.accounts = accounts;
    }
    return !isSame(expected, this.find(prefixes).accounts);
  }

  #keep(id: string, accounts: readonly Account[]): Route {
    const route = this.#known.get(id) ?? {
      id,
      accounts,
      latest: accounts,
      spent: 1,
      scope: undefined,
      doubts: 0,
    };
    // The order matters only once routes are dropped.
    if (this.#known.size >= MOST_ROUTES / 2) this.#known.delete(id);
    if (this.#known.set(id, route).size > MOST_ROUTES) {
      const [oldest] = this.#known.values() as unknown as [Route];
      this.#known.delete(oldest.id);
      // A route that is being refused would be sent inside its pause, were it forgotten.
      if (oldest.scope?.streak) trim(this.#known.set(oldest.id, oldest), MOST_ROUTES);
    }
    return route;
  }
}
