import { complaint, quote } from '../support/checks.js';

/**
 * Turns a queue's items into text and back.
 * @category Options
 */
export interface Codec<T> {
  /** Throws for an item that it cannot carry. */
  encode(item: T): string;
  /** Throws for a text that is not one of its own. */
  decode(text: string): T;
}

/** @internal JSON, except that it refuses what JSON would silently drop, or turn into `null` or `{}`. */
export function jsonCodec<T>(): Codec<T> {
  return { encode: (item) => JSON.stringify(item, refuseLossy), decode: (text) => JSON.parse(text) as T };
}

function refuseLossy(this: Record<string, unknown>, key: string, value: unknown): unknown {
  // An invalid date has already made itself null.
  if (value === null && this[key] instanceof Date) throw new TypeError('JSON cannot carry an invalid Date');
  // A member that is undefined is absent either way, but an element would come back as null.
  if (value === undefined ? Array.isArray(this) : isLossy(value)) {
    throw new TypeError(`JSON cannot carry ${quote(value)}`);
  }
  return value;
}

function isLossy(value: unknown): boolean {
  if (typeof value === 'number') return !Number.isFinite(value);
  if (typeof value === 'function' || typeof value === 'symbol') return true;
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return false;
  if (value instanceof Error || value instanceof Map || value instanceof Set) return true;
  // An instance with no member to show keeps its state elsewhere, as a promise or a RegExp does.
  const prototype: unknown = Object.getPrototypeOf(value);
  const isPlain = prototype === null || Object.getPrototypeOf(prototype) === null;
  return !isPlain && Object.keys(value).length === 0;
}

/** @internal */
export function encodeItem<T>(codec: Codec<T>, item: T): string {
  const refusal = (): string => complaint('item', 'something that the codec can encode as text', item);
  let text: unknown;
  try {
    text = codec.encode(item);
  } catch (cause) {
    throw new TypeError(`${refusal()}: ${cause instanceof Error ? cause.message : quote(cause)}`, { cause });
  }
  // A lone surrogate would not survive UTF-8.
  if (typeof text !== 'string' || /\p{Surrogate}/u.test(text)) throw new TypeError(refusal());
  return text;
}
