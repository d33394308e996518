import type { ClosableIterator, Source } from '../queue/interfaces.js';
import { SourceReader } from '../queue/source-reader.js';
import { ignore } from '../support/callbacks.js';
import { checkFunction, checkSource } from '../support/checks.js';
import { pump } from './pump.js';

/**
 * Yields what `fn`, which may be async, makes of each value, one at a time. It starts at the first read and pulls
 * only while a read waits. Closing it, or an error, closes the source at once.
 *
 * @example
 * ```ts
 * for await (const line of map(['a', 'b'], (text, index) => `${index}: ${text}`)) console.log(line);
 * ```
 * @category Operators
 */
export function map<T, R>(
  source: Source<T>,
  fn: (value: T, index: number) => R | PromiseLike<R>,
): ClosableIterator<R> {
  checkSource('source', source);
  checkFunction('fn', fn);
  return pump<T, R>('map', [source], (emit) => ({
    accept: async (value, index) => emit(await fn(value, index)),
  }));
}

/**
 * Yields the values that a type guard accepts, narrowed. It pulls and closes as {@link map} does.
 *
 * @example
 * ```ts
 * for await (const text of filter(['a', 1], (value) => typeof value === 'string')) console.log(text.length);
 * ```
 * @category Operators
 */
export function filter<T, S extends T>(
  source: Source<T>,
  fn: (value: T, index: number) => value is S,
): ClosableIterator<S>;
/**
 * Yields the values for which `fn`, which may be async, is truthy. It pulls and closes as {@link map} does.
 *
 * @example
 * ```ts
 * for await (const even of filter([1, 2, 3, 4], async (n) => n % 2 === 0)) console.log(even);
 * ```
 * @category Operators
 */
export function filter<T>(source: Source<T>, fn: (value: T, index: number) => unknown): ClosableIterator<T>;
export function filter<T>(source: Source<T>, fn: (value: T, index: number) => unknown): ClosableIterator<T> {
  checkSource('source', source);
  checkFunction('fn', fn);
  return pump<T, T>('filter', [source], (emit) => ({
    async accept(value, index) {
      if (await fn(value, index)) emit(value);
    },
  }));
}

/**
 * Folds a whole source, in order, with a function that may be async. To cancel it, give the source a signal.
 *
 * @throws Rejects with the source's error, or with `fn`'s after closing the source.
 * @example
 * ```ts
 * console.log(await reduce([1, 2, 3], (total, value) => total + value, 0)); // 6
 * ```
 * @category Operators
 */
export async function reduce<T, R>(
  source: Source<T>,
  fn: (total: R, value: T, index: number) => R | PromiseLike<R>,
  initial: R,
): Promise<R> {
  checkSource('source', source);
  checkFunction('fn', fn);
  const reader = new SourceReader(source);
  let total = initial;
  try {
    for (let index = 0; ; index++) {
      const result = await reader.read();
      if (result.done) return total;
      total = await fn(total, result.value, index);
    }
  } catch (error) {
    await reader.close().catch(ignore);
    throw error;
  }
}

/**
 * Yields the values of all sources as they come, and ends when they all have. It holds at most one value of each, so
 * a fast source cannot starve a slow one. Closing it, or an error in one source, closes them all at once.
 *
 * @example
 * ```ts
 * for await (const value of merge([1, 2], ['a'])) console.log(value); // number | string
 * ```
 * @category Operators
 */
export function merge<Elements extends unknown[]>(
  ...sources: { [Index in keyof Elements]: Source<Elements[Index]> }
): ClosableIterator<Elements[number]> {
  sources.forEach((source, index) => checkSource(`sources[${index}]`, source));
  return pump<Elements[number], Elements[number]>('merge', sources, (emit) => ({ accept: emit }));
}
