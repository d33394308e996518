/** The quotas that some requests spend. */
export interface Route {
  readonly ids: readonly string[];
  /** The quotas' names, joined. */
  readonly names: string;
  /** The least of their limits; 0 for no quota. */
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
    const isFree = route.ids.length === 0;
    if (guess !== undefined && isNews && !isFree) {
      // One special quota, such as a search's, must not become the guess for its neighbours.
      const isGeneral =
        guess.route.names === route.names || route.limit > guess.route.limit || guess.isDoubted;
      if (isGeneral || nearest === prefixes[0]) this.#known.delete(nearest);
    }
    if (guess !== undefined) guess.isDoubted = isNews && !isFree;
    for (const prefix of prefixes) {
      const entry = this.#known.get(prefix);
      const isKept = entry !== undefined && !(isFree && isSure && entry.route.names === guess?.route.names);
      this.#known.delete(prefix);
      this.#known.set(prefix, isKept ? entry : { route, isDoubted: false });
    }
    trim(this.#known, MOST_PREFIXES);
    return isNews;
  }

  #nearest(prefixes: string[]): string {
    return prefixes.find((prefix) => this.#known.has(prefix)) ?? (prefixes[0] as string);
  }
}
