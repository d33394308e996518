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

/** @internal JSON, except that it refuses what JSON would silently turn into `null` or `{}`. */
export function jsonCodec<T>(): Codec<T> {
  return { encode: (item) => JSON.stringify(item, refuseLossy), decode: (text) => JSON.parse(text) as T };
}

function refuseLossy(_key: string, value: unknown): unknown {
  const isLossy =
    typeof value === 'number' ? !Number.isFinite(value) : value instanceof Map || value instanceof Set;
  if (isLossy) throw new TypeError(`JSON cannot carry ${quote(value)}`);
  return value;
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
