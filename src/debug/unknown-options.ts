// An unknown option is no finding, and bypasses the global console: test set-ups fail on either, and a program that
// passes a stray option still works.
import { Console } from 'node:console';
import process from 'node:process';
import type { Site } from './sites.js';
import { unknownOptionMessage } from './wording.js';

// Data that is passed as options could bring names without end.
const MOST_REMEMBERED = 10_000;

// Shared by all watchers, since a test suite starts one for each test.
const told = new Set<string>();

/** The options that are given and not known. It runs no getter, and never throws. */
export function unknownNames(options: unknown, known: string): string[] {
  if (typeof options !== 'object' || options === null) return [];
  try {
    const names = known.split(' ');
    return Object.keys(options).filter(
      (name) => !names.includes(name) && isGiven(options, name) && !comesWithSignal(options, name, names),
    );
  } catch {
    // A proxy may refuse to be listed.
    return [];
  }
}

/** Prints the warning, once for each line, method and option. */
export function warnOfOption(method: string, name: string, known: string, site: Site | undefined): void {
  const id = `${site?.text} ${method} ${name}`;
  if (told.has(id)) return;
  if (told.size === MOST_REMEMBERED) told.clear();
  told.add(id);
  const byDistance = known.split(' ').sort((a, b) => distance(name, a) - distance(name, b));
  const likely = byDistance.find((each) => isAlike(name, each));
  // Unlike a bare write, a console survives a closed pipe.
  new Console(process.stderr).error(unknownOptionMessage(site, method, name, likely, byDistance));
}

function isGiven(options: object, name: string): boolean {
  const field = Object.getOwnPropertyDescriptor(options, name) as PropertyDescriptor;
  return field.value !== undefined || 'get' in field;
}

/** A delivery, a lease, a `Request` or a callback's context is passed for its `signal`, and has other fields too. */
function comesWithSignal(options: object, name: string, known: string[]): boolean {
  if (!('signal' in options)) return false;
  const prototype = Object.getPrototypeOf(options) as object | null;
  if (prototype !== null && Object.getPrototypeOf(prototype) !== null) return true;
  // Where there is a `maxAttempts`, `attempts` is more likely a slip for that.
  return name === 'index' || (name === 'attempts' && !known.includes('maxAttempts'));
}

function isAlike(a: string, b: string): boolean {
  const [short, long] = a.length < b.length ? [a, b] : [b, a];
  return (
    distance(a, b) <= Math.ceil(short.length / 3) ||
    (short.length > 2 && long.toLowerCase().includes(short.toLowerCase()))
  );
}

/** Levenshtein's: the fewest letters to add, drop or replace, whatever their case. */
function distance(a: string, b: string): number {
  const letters = Array.from(b.toLowerCase());
  // The distance from the part of `a` that has been read to each prefix of `b`.
  let row = Array.from({ length: letters.length + 1 }, (_, length) => length);
  for (const letter of a.toLowerCase()) {
    const next = [(row[0] as number) + 1];
    letters.forEach((other, index) => {
      const replaced = (row[index] as number) + Number(letter !== other);
      next.push(Math.min(replaced, (row[index + 1] as number) + 1, (next[index] as number) + 1));
    });
    row = next;
  }
  return row.at(-1) as number;
}
