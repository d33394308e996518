// Each step is linear in the waits and holds, since a look blocks the program. A task is therefore a node of the
// graph: one that holds many places and waits for many adds their sum, and not their product.
import type { Hold, Place, Task, Wait } from './records.js';
import type { Site } from './sites.js';

/** Places that are stuck together. */
export interface Knot {
  readonly kind: 'deadlock' | 'stall';
  /** From a place to the one that its holder waits for, so that a cycle reads in order. */
  readonly places: readonly Place[];
}

type WaitsOf = (hold: Hold) => Wait[];

// For each holder and site.
const MOST_GUESSES = 8;

const knownWaits: WaitsOf = (hold) => [...hold.task.waits];

/** The knots that nothing has been said about. When the event loop has run dry, every wait is stuck. */
export function findNewKnots(inUse: Set<Place>, now: number, stallAfter: number, ranDry: boolean): Knot[] {
  // A program may well end with a permit that it was once refused, but not with a task that never finished.
  const wanted = [...inUse].filter(
    (place) => place.waits.size > 0 || (place.isWanted && (!ranDry || hasTask(place))),
  );
  for (const place of ranDry ? [] : onTheMove(wanted)) place.move(now);
  for (const place of inUse) place.hasMoved = false;
  const hasStood = (place: Place, millis: number): boolean => ranDry || place.stillFor(now) >= millis;
  if (!wanted.some((place) => place.reported !== 'deadlock' && hasStood(place, stallAfter))) return [];

  const jammed = new Set(wanted.filter((place) => place.isJammed));
  const stalled = new Set([...jammed].filter((place) => hasStood(place, stallAfter)));
  const deadlocked = closedPart(stalled, knownWaits);
  const likelyWaits = guessWaits(jammed);
  const knotted = closedPart(stalled, likelyWaits);
  // Where the rest of a knot began to wait later, it gets as long again to stall too.
  for (const place of closedPart(jammed, likelyWaits)) {
    if (!knotted.has(place) && !hasStood(place, 2 * stallAfter)) stalled.delete(place);
  }

  const groups = connectedParts(stalled, (place) => (knotted.has(place) ? likelyWaits : knownWaits));
  for (const place of ranDry ? wanted : [])
    if (isOnlyPlaceOfAny(place, place.waits, jammed)) groups.push([place]);
  return groups.flatMap((group) => {
    const kind = group.some((place) => deadlocked.has(place)) ? 'deadlock' : 'stall';
    const isNews = group.every(({ reported }) => reported !== kind && reported !== 'deadlock');
    for (const place of group) if (place.reported !== 'deadlock') place.reported = kind;
    return isNews ? [{ kind, places: group }] : [];
  });
}

/** A throttle's call is told of at each limit that is jammed, or else at its key. */
export function isOnlyPlaceOfAny(place: Place, stays: Iterable<Wait | Hold>, jammed: Set<Place>): boolean {
  return [...stays].some(({ places }) => places[0] === place && !places.some((each) => jammed.has(each)));
}

function hasTask(place: Place): boolean {
  return [...place.holds].some(({ kind }) => kind === 'task' || kind === 'handler');
}

/** Places that wait for time, or have a holder that waits only for time or in lines that move, at any depth. */
function onTheMove(wanted: Place[]): Place[] {
  const jammed = new Set(wanted.filter((place) => place.isJammed));
  const obstaclesOf = ({ places }: Wait): Place[] => places.filter((place) => jammed.has(place));
  // Where nothing is jammed, a wait for what is held is one for a pause or a rate.
  const mayGoOn = (wait: Wait): boolean => {
    const [{ origin, waitsForTime }] = wait.places;
    return (
      waitsForTime ||
      ['time', 'limits', 'held'].includes(origin.kind as string) ||
      obstaclesOf(wait).length > 0
    );
  };
  const seeds = wanted.filter((place) => place.hasMoved || place.waitsForTime);
  const moving = freed(jammed, seeds, (hold) => {
    const waits = knownWaits(hold);
    return waits.length > 0 && waits.every(mayGoOn) ? waits.flatMap(obstaclesOf) : undefined;
  });
  // One that moved by itself keeps its own time, and those who have given up since.
  return [...moving].filter((place) => !place.hasMoved);
}

/** The largest part in which every place has holders, and each of them waits for a place of the part. */
function closedPart(places: Set<Place>, waitsOf: WaitsOf): Set<Place> {
  const unheld = [...places].filter((place) => place.holds.size === 0 || place.hasUnseenHolders);
  const open = freed(places, unheld, (hold) => placesAmong(places, waitsOf(hold)));
  return new Set([...places].filter((place) => !open.has(place)));
}

/** The `seeds`, and each place with a holder all of whose obstacles are freed. `undefined` is one that never will be. */
function freed(
  places: Set<Place>,
  seeds: Place[],
  obstaclesOf: (hold: Hold) => Place[] | undefined,
): Set<Place> {
  const holders = new Map<Task, { obstacles: number; held: Place[] }>();
  const blockedBy = new Map<Place, { obstacles: number; held: Place[] }[]>();
  const result = new Set(seeds);
  for (const place of places) {
    for (const hold of place.holds) {
      const holder = entryOf(holders, hold.task, () => {
        const obstacles = obstaclesOf(hold);
        const made = { obstacles: obstacles?.length ?? Infinity, held: [] };
        for (const obstacle of obstacles ?? []) entryOf(blockedBy, obstacle, () => []).push(made);
        return made;
      });
      holder.held.push(place);
      if (holder.obstacles === 0) result.add(place);
    }
  }
  // The loop also visits what it adds.
  for (const place of result) {
    for (const holder of blockedBy.get(place) ?? []) {
      if (--holder.obstacles === 0) for (const held of holder.held) result.add(held);
    }
  }
  return result;
}

/**
 * What a bare permit's holder waits for is not known. The next waits in the function that took it are a fair guess,
 * good enough to tell of two places together, though not to call them a deadlock.
 */
function guessWaits(places: Set<Place>): WaitsOf {
  const byScope = new Map<string, Map<Site, Wait[]>>();
  for (const place of places) {
    const latestBySite = new Map([...place.waits].map((wait) => [wait.site, wait]));
    for (const [site, wait] of latestBySite) {
      if (site !== undefined)
        entryOf(
          entryOf(byScope, site.scope, () => new Map()),
          site,
          () => [],
        ).push(wait);
    }
  }
  for (const bySite of byScope.values())
    for (const waits of bySite.values()) waits.sort((a, b) => a.since - b.since);
  return (hold) => {
    const isBare = hold.kind === 'permit' || hold.kind === 'take';
    const bySite = isBare && hold.site !== undefined ? byScope.get(hold.site.scope) : undefined;
    const guesses = [...(bySite ?? [])].flatMap(([site, waits]) =>
      site === hold.site ? [] : nextWaits(waits, hold.since),
    );
    return [...hold.task.waits, ...guesses];
  };
}

function nextWaits(sorted: Wait[], since: number): Wait[] {
  let low = 0;
  for (let high = sorted.length; low < high;) {
    const middle = (low + high) >> 1;
    if ((sorted[middle] as Wait).since < since) low = middle + 1;
    else high = middle;
  }
  return sorted.slice(low, low + MOST_GUESSES);
}

/** Groups places that a holder's wait, or one wait for both, ties together. */
function connectedParts(places: Set<Place>, waitsAt: (place: Place) => WaitsOf): Place[][] {
  type Vertex = Place | Task;
  const ties = new Map<Vertex, { next: Set<Vertex>; previous: Set<Vertex> }>();
  const tiesOf = (vertex: Vertex) =>
    entryOf(ties, vertex, () => ({ next: new Set<Vertex>(), previous: new Set<Vertex>() }));
  const tie = (from: Vertex, to: Vertex): void => {
    tiesOf(from).next.add(to);
    tiesOf(to).previous.add(from);
  };
  for (const place of places) {
    for (const other of placesAmong(places, [...place.waits])) tie(place, other);
    for (const hold of place.holds) {
      const { task } = hold;
      if (!ties.has(task)) for (const other of placesAmong(places, waitsAt(place)(hold))) tie(task, other);
      if (tiesOf(task).next.size > 0) tie(place, task);
    }
  }
  const seen = new Set<Vertex>();
  return [...places].flatMap((start) => {
    const part: Place[] = [];
    for (const pending: Vertex[] = [start]; pending.length > 0;) {
      const vertex = pending.pop() as Vertex;
      if (seen.has(vertex)) continue;
      seen.add(vertex);
      if ('origin' in vertex) part.push(vertex);
      for (const other of [...tiesOf(vertex).previous, ...tiesOf(vertex).next]) pending.push(other);
    }
    return part.length > 0 ? [part] : [];
  });
}

function placesAmong(places: Set<Place>, waits: Wait[]): Place[] {
  return waits.flatMap((wait) => wait.places.filter((place) => places.has(place)));
}

function entryOf<K, V>(map: Map<K, V>, key: K, make: () => NoInfer<V>): V {
  if (!map.has(key)) map.set(key, make());
  return map.get(key) as V;
}
