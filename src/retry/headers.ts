import { complaint, hasMethods, isObject } from '../support/checks.js';

export interface HeaderReader {
  /** A header's text, or `''`. Of a header that is held as an array it gives the first, or with `all` the whole list. */
  (name: string, all?: boolean): string;
  /** In lower case. There are none if the headers can only be asked by name. */
  names: string[];
}

/** Reads a `Headers`, anything with `get()`, or a plain object, in any letter case. */
export function headerReader(headers: object | undefined): HeaderReader {
  headers ??= {};
  // A whole reply has no such headers, and the server's wish would be ignored in silence.
  if (
    !isObject(headers) ||
    (!hasMethods(headers, 'get') && isObject((headers as { headers?: unknown }).headers))
  ) {
    throw new TypeError(complaint('headers', "a reply's headers, such as response.headers", headers));
  }
  const isIterable = Symbol.iterator in headers;
  const entries = isIterable ? [...(headers as Iterable<unknown[]>)] : Object.entries(headers);
  const fields = new Map(entries.reverse().map(([name, value]) => [String(name).toLowerCase(), value]));
  const getter = !isIterable && hasMethods(headers, 'get') ? (headers as Headers) : undefined;
  const read = (name: string, all?: boolean): string => {
    const lowered = name.toLowerCase();
    const found: unknown = getter?.get(lowered) ?? getter?.get(name) ?? fields.get(lowered);
    const value: unknown = Array.isArray(found) ? (all ? found.join() : found[0]) : found;
    if (typeof value !== 'string' && typeof value !== 'number') return '';
    // Where a proxy has repeated the header, Headers gives "5, 5". The bound keeps the search linear.
    return String(value)
      .trim()
      .replace(/^(.{1,64}?)(, \1)+$/, '$1');
  };
  read.names = [...fields.keys()];
  return read;
}

/** A plain decimal number ≥ 0, times 10 to the `exponent`. */
export function parseDecimal(text: string, exponent = 0): number | undefined {
  // Shifted as text, since 1.1 * 1000 is not 1100.
  const value = /^(\d+|\d*\.\d+)$/.test(text) ? Number(`${text}e${exponent}`) : NaN;
  return Number.isFinite(value) ? value : undefined;
}

/** A wait of 31 years or more can only be a Unix time, in seconds or in milliseconds. This measures it from `now`. */
export function toWait(millis: number | undefined, now: number): number | undefined {
  if (millis === undefined || millis < 1e12) return millis;
  return Math.max(0, (millis < 1e15 ? millis : millis / 1_000) - now);
}
