import type { ClosableIterator } from '../queue/interfaces.js';
import { SourceReader } from '../queue/source-reader.js';
import { noteOptions } from '../semaphore/observer.js';
import { notify, throwLater } from '../support/callbacks.js';
import { checkSource, complaint, hasMethods, isObject } from '../support/checks.js';
import { bridge } from './bridge.js';
import { BUFFER_OPTIONS, type BufferOptions } from './buffer-options.js';

/**
 * Receives an observable's values, and then its error or its completion.
 * @category Streams
 */
export interface Observer<T> {
  /** Receives each value. */
  next(value: T): void;
  /** Receives the error that ends the stream. */
  error(error: unknown): void;
  /** Called when the stream ends cleanly. */
  complete(): void;
}

/**
 * The part of an observable that libraries agree on. An rxjs `Observable` is one.
 * @category Streams
 */
export interface Subscribable<T> {
  /** Starts delivering to an observer, or to a function that stands for its `next`. */
  subscribe(observer: Partial<Observer<T>> | ((value: T) => void)): {
    /** Stops delivering, and releases the source. */
    unsubscribe(): void;
  };
}

/**
 * Subscribes now, and yields the observable's values. It unsubscribes as soon as the stream ends in any way.
 *
 * @example
 * ```ts
 * const numbers = toObservable(map([1, 2], (n) => n * 10));
 * for await (const n of fromObservable(numbers, { limit: 100 })) console.log(n);
 * ```
 * @category Streams
 */
export function fromObservable<T>(source: Subscribable<T>, options?: BufferOptions<T>): ClosableIterator<T> {
  noteOptions('fromObservable', options, BUFFER_OPTIONS);
  if (!hasMethods(source, 'subscribe')) throw new TypeError(complaint('source', 'an observable', source));
  return bridge<T>(
    'fromObservable',
    (sink) => {
      const subscription = source.subscribe({
        next: (value) => void sink.push(value),
        error: (error) => sink.fail(error),
        complete: () => sink.end(),
      });
      return () => subscription.unsubscribe();
    },
    options,
  );
}

/**
 * An observable that rxjs's `from()` accepts. Each subscription iterates `source`, and unsubscribing closes
 * it at once. An error that the observer throws, or has no `error` method for, is rethrown from
 * a microtask.
 *
 * @example
 * ```ts
 * const queue = new AsyncQueue<string>();
 * const subscription = toObservable(queue).subscribe((value) => console.log(value));
 * subscription.unsubscribe(); // the queue keeps whatever comes later
 * ```
 * @category Streams
 */
export function toObservable<T>(source: AsyncIterable<T>): Subscribable<T> &
  AsyncIterable<T> & {
    /** How rxjs and its like recognise an observable. */
    '@@observable'(): Subscribable<T>;
  } {
  checkSource('source', source);
  const interop = (): Subscribable<T> => observable;
  const observable: Subscribable<T> & AsyncIterable<T> = {
    subscribe(observer) {
      if (!isObject(observer))
        throw new TypeError(complaint('observer', 'an object or a function', observer));
      return forward(
        new SourceReader(source),
        typeof observer === 'function' ? { next: observer } : observer,
      );
    },
    [Symbol.asyncIterator]: () => source[Symbol.asyncIterator](),
  };
  // Libraries look under the symbol if it was polyfilled before they loaded, and otherwise under the string.
  const symbol = (Symbol as { observable?: symbol }).observable;
  return Object.assign(observable, { '@@observable': interop }, symbol && { [symbol]: interop });
}

function forward<T>(reader: SourceReader<T>, observer: Partial<Observer<T>>): { unsubscribe(): void } {
  let closed = false;
  const emit = (event: () => void): void => {
    if (!closed) notify(event);
  };
  const pump = async (): Promise<void> => {
    while (!closed) {
      const result = await reader.read();
      if (result.done) return;
      emit(() => observer.next?.(result.value));
    }
  };
  pump().then(
    () => emit(() => observer.complete?.()),
    (error: unknown) => emit(() => (observer.error ? observer.error(error) : throwLater(error))),
  );
  return {
    unsubscribe() {
      closed = true;
      reader.closeQuietly();
    },
  };
}
