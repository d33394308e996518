import type { ClosableIterator } from '../queue/interfaces.js';
import { noteOptions } from '../semaphore/observer.js';
import { checkFunction } from '../support/checks.js';
import { bridge, type Sink } from './bridge.js';
import { BUFFER_OPTIONS, type BufferOptions } from './buffer-options.js';

/**
 * Turns callbacks into an async iterator. `setup` runs before this returns, so no value is missed, unless the signal
 * has already fired. If it throws or rejects, the stream fails.
 *
 * The teardown that `setup` returns runs exactly once, as soon as the stream ends in any way. `return()` waits for
 * it, and so for an async `setup`. Its error rejects `return()`, or fails a stream that would have ended cleanly.
 *
 * @example
 * ```ts
 * const ticks = fromPush<number>((sink) => {
 *   const timer = setInterval(() => sink.push(Date.now()), 10);
 *   return () => clearInterval(timer);
 * });
 * for await (const tick of ticks) break; // clears the interval
 * ```
 * @category Streams
 */
export function fromPush<T>(
  setup: (sink: Sink<T>) => void | (() => unknown) | PromiseLike<void | (() => unknown)>,
  options: BufferOptions<T> = {},
): ClosableIterator<T> {
  noteOptions('fromPush', options, BUFFER_OPTIONS);
  checkFunction('setup', setup);
  return bridge('fromPush', setup, options);
}
