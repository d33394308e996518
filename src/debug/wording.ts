import { isOnlyPlaceOfAny, type Knot } from './knots.js';
import type { Hold, Origin, Place, Wait } from './records.js';
import type { Site } from './sites.js';

const MOST_PLACES = 20;
const MOST_LINES = 10;

export function duration(millis: number): string {
  return millis < 1_000 ? `${millis.toFixed(millis < 10 ? 1 : 0)} ms` : `${(millis / 1_000).toFixed(1)} s`;
}

export function nameOf({ owner, site }: Origin, detail = ''): string {
  return `${owner}${detail && ` ${detail}`} (${site ? `made at ${site.text}` : 'made at an unknown line'})`;
}

export function knotMessage({ kind, places }: Knot, now: number, ranDry: boolean): string {
  const waits = new Set(places.flatMap((place) => [...place.waits]));
  const gaveUp = places.reduce((most, { givenUp }) => Math.max(most, givenUp?.count ?? 0), 0);
  const tasks = waits.size === 1 ? '1 task has' : `${waits.size} tasks have`;
  const waited = duration(now - places.reduce((since, place) => Math.min(since, place.stillSince), now));
  const whom = waits.size === 1 ? 'itself' : 'each other';
  const dry = 'the program has nothing left to do, and ends';
  const still = 'nothing was granted or released meanwhile';
  let headline = ranDry ? `${tasks} not been served, but ${dry}` : `${tasks} waited ${waited}, and ${still}`;
  if (kind === 'deadlock') headline = `${tasks} waited ${waited} for ${whom}${ranDry ? `; ${dry}` : ''}`;
  else if (gaveUp > 0) {
    const more = waits.size > 0 ? `, ${waits.size} more ${waits.size === 1 ? 'waits' : 'wait'}` : '';
    headline = `${counted(gaveUp, 'task')} gave up waiting within ${waited}${more}, and ${ranDry ? dry : still}`;
  }
  return [`${kind}: ${headline}`, ...describeAll(places, now)].join('\n');
}

export function leakMessage({ places: [place], site, since }: Hold, now: number): string {
  return [
    'leak: a permit was never released, and has been collected, so now it cannot be',
    `  ${at(site)} took it from ${nameOf(place.origin, place.detail)}, ${duration(now - since)} ago`,
  ].join('\n');
}

export function unknownOptionMessage(
  site: Site | undefined,
  method: string,
  name: string,
  likely: string | undefined,
  known: string[],
): string {
  return [
    `unknown option: ${at(site)} passes ${JSON.stringify(name)} to ${method}, which ignores it`,
    `  ${likely === undefined ? '' : `Did you mean "${likely}"? `}It knows ${known.join(', ')}.`,
  ].join('\n');
}

export function reportText(inUse: Iterable<Place>, origins: Iterable<Origin>, now: number): string {
  const all = [...inUse];
  const jammed = new Set(all.filter((place) => place.isJammed));
  const isShown = (place: Place): boolean =>
    jammed.has(place) || isOnlyPlaceOfAny(place, [...place.waits, ...place.holds], jammed);
  const busy = describeAll(
    all.filter(isShown).sort((a, b) => b.waits.size - a.waits.size),
    now,
  );
  const totals = [...origins]
    .filter(({ grants, totalWait }) => grants + totalWait > 0)
    .sort((a, b) => b.totalWait - a.totalWait)
    .map((origin) => {
      const waited = `waited ${duration(origin.totalWait)} in all, ${duration(origin.longestWait)} at most`;
      return `  ${nameOf(origin)}, for ${origin.resource}: ${counted(origin.grants, 'grant')}, ${waited}`;
    });
  const orElse = (lines: string[], text: string): string[] => (lines.length > 0 ? lines : [`  ${text}`]);
  return [
    'now:',
    ...orElse(busy, 'nobody holds or waits'),
    'so far, most waiting first:',
    ...orElse(totals, 'nothing was granted'),
  ].join('\n');
}

function describeAll(places: readonly Place[], now: number): string[] {
  const lines = places.slice(0, MOST_PLACES).flatMap((place) => describe(place, now));
  return places.length > MOST_PLACES
    ? [...lines, `  and ${places.length - MOST_PLACES} more like these`]
    : lines;
}

function describe(place: Place, now: number): string[] {
  const { givenUp, origin } = place;
  const name = nameOf(origin, place.detail);
  const waits = summarise(
    place.waits,
    now,
    'calls',
    (wait) => `${at(wait.site)} waits for ${wanted(wait, name)}`,
  );
  if (givenUp !== undefined) {
    const { latest, count, until } = givenUp;
    const others = count > 1 ? ` (the latest of ${count} calls)` : '';
    waits.push(
      `${at(latest.site)} gave up waiting for ${wanted(latest, name)}, ${duration(now - until)} ago${others}`,
    );
  }
  const holds = summarise(place.holds, now, 'holders', (hold) => `which is held by ${holder(hold)}`);
  if (place.hasUnseenHolders) holds.push('which has holders that were not recorded');
  if (origin.kind === 'slot' && place.waitsForTime) holds.push('which has items that wait for their delay');
  if (origin.kind === 'slot' && holds.length === 0) holds.push('which is full, and nobody is taking from it');
  return [
    ...(waits.length > 0 ? waits : [`nobody waits for ${name}`]).map((line) => `  ${line}`),
    ...holds.map((line) => `    ${line}`),
  ];
}

function wanted({ places: [{ origin }], waiter }: Wait, name: string): string {
  const { kind, resource } = origin;
  if (kind === 'idle') return `${name} to be idle`;
  if (kind === 'slot') return `${resource} in ${name}`;
  return kind === 'time' || kind === 'element'
    ? `${waiter?.deref()?.waitsFor() ?? resource} of ${name}`
    : name;
}

/** One line for all that read alike, with the time of the oldest. */
function summarise<Stay extends Wait | Hold>(
  stays: Set<Stay>,
  now: number,
  plural: string,
  say: (stay: Stay) => string,
): string[] {
  const groups = new Map<string, { since: number; count: number }>();
  for (const stay of stays) {
    const text = say(stay);
    const group = groups.get(text) ?? { since: stay.since, count: 0 };
    group.count++;
    groups.set(text, group);
  }
  const lines = [...groups].map(
    ([text, { since, count }]) =>
      `${text}, for ${duration(now - since)}${count > 1 ? ` (${count} ${plural})` : ''}`,
  );
  return lines.length > MOST_LINES
    ? [...lines.slice(0, MOST_LINES), `and ${lines.length - MOST_LINES} more lines`]
    : lines;
}

function holder({ kind, site }: Hold): string {
  if (kind === 'handler') return `a handler of the consumer started at ${at(site)}`;
  return kind === 'lost permit' ? `a lost permit from ${at(site)}` : at(site);
}

function at(site: Site | undefined): string {
  return site?.text ?? 'an unknown line';
}

function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}
