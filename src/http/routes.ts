/** The quotas that some requests spend. */
export interface Route {
  readonly ids: readonly string[];
  /** The quotas' names, joined. */
  readonly names: string;
  /** The least of their limits. */
  readonly limit: number;
}

const MOST_PREFIXES = 1_000;
const MOST_SEGMENTS = 8;
const LONGEST_PATH = 200;

/** Drops the entries that were set longest ago. */
export function trim(map: Map<string, unknown>, size: number): void {
  for (const key of map.keys()) if (map.size <= size || !map.delete(key)) return;
}

/** The keys under which a request is looked up, from the most exact to the most general. */
export function prefixesOf(model: string, pathname: string, method: string): string[] {
  const prefixes = [model];
  for (const segment of [...pathname.slice(1, LONGEST_PATH).split('/', MOST_SEGMENTS), ` ${method}`])
    prefixes.unshift(`${prefixes[0]}/${segment}`);
  return prefixes;
}

/** Remembers what each path has spent. A new path is taken to spend what the nearest known one did. */
export class Routes {
  readonly #known = new Map<string, { route: Route; isDoubted: boolean }>();

  find(prefixes: string[]): Route | undefined {
    return this.#known.get(this.#nearest(prefixes))?.route;
  }

  /**
   * Returns whether that has changed any guess. A reply that names no quota may only have left its headers out, so it
   * replaces what is known only if `isSure`.
   */
  learn(prefixes: string[], route: Route, isSure: boolean): boolean {
    const nearest = this.#nearest(prefixes);
    const guess = this.#known.get(nearest);
    const isNews = String(guess?.route.ids ?? []) !== String(route.ids);
    if (guess !== undefined && isNews) {
      const { names, limit } = guess.route;
      // One special quota, such as a search's, must not become the guess for its neighbours.
      const isGeneral = names === route.names || route.limit > limit || guess.isDoubted;
      if (route.ids.length === 0 ? isSure : isGeneral || nearest === prefixes[0]) this.#known.delete(nearest);
      else if (route.ids.length > 0) guess.isDoubted = true;
    } else if (guess !== undefined) guess.isDoubted = false;
    for (const prefix of prefixes) {
      const entry = this.#known.get(prefix) ?? { route, isDoubted: false };
      this.#known.delete(prefix);
      this.#known.set(prefix, entry);
    }
    trim(this.#known, MOST_PREFIXES);
    return isNews;
  }

  #nearest(prefixes: string[]): string {
    return prefixes.find((prefix) => this.#known.has(prefix)) ?? (prefixes[0] as string);
  }
}
