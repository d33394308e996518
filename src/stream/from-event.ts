import type { ClosableIterator } from '../queue/interfaces.js';
import { checkOptions, complaint, hasMethods } from '../support/checks.js';
import type { BufferOptions } from './buffer-options.js';
import { fromPush } from './from-push.js';

/**
 * Anything with `on` and `off`: an `EventEmitter`, a `readline` interface, `process`.
 * @category Streams
 */
export interface EventEmitterLike {
  /** Adds a listener. */
  on(name: string | symbol, listener: (...args: unknown[]) => void): unknown;
  /** Removes a listener. */
  off(name: string | symbol, listener: (...args: unknown[]) => void): unknown;
}

/**
 * How {@link fromEvent} buffers, and which events finish the stream.
 * @category Options
 */
export interface EventOptions<T> extends BufferOptions<T> {
  /** The event, or events, that end the stream. */
  end?: string | string[] | undefined;
  /** An event that fails the stream with its first argument, as an emitter's `'error'` always does. */
  error?: string | undefined;
}

type EventName = string | symbol;
type Listener = (value: unknown) => void;

/**
 * Yields the first argument of each `name` event. It listens from now, so no event is missed, and removes all its
 * listeners however the stream ends. A source with both APIs is read as an emitter.
 *
 * @example
 * ```ts
 * const target = new EventTarget();
 * const pings = fromEvent<Event>(target, 'ping', { end: 'close' });
 * target.dispatchEvent(new Event('ping'));
 * target.dispatchEvent(new Event('close'));
 * for await (const ping of pings) console.log(ping.type);
 * ```
 * @category Streams
 */
export function fromEvent<T>(
  source: EventTarget | EventEmitterLike,
  name: string | symbol,
  options: EventOptions<T> = {},
): ClosableIterator<T> {
  const isEmitter = hasMethods(source, 'on', 'off');
  if (!isEmitter && !hasMethods(source, 'addEventListener', 'removeEventListener')) {
    throw new TypeError(complaint('source', 'an EventTarget or an event emitter', source));
  }
  const checkName = (argument: string, value: unknown): EventName => {
    if (typeof value === 'string' || (isEmitter && typeof value === 'symbol')) return value;
    throw new TypeError(complaint(argument, 'an event name', value));
  };
  checkName('name', name);
  const { end = [], error } = checkOptions(options);
  const ends = [end].flat().map((event) => checkName('end', event));
  const errors = error === undefined ? [] : [checkName('error', error)];
  if (isEmitter && name !== 'error' && !ends.includes('error')) errors.push('error');

  const [add, remove] = isEmitter ? ['on', 'off'] : ['addEventListener', 'removeEventListener'];
  const methods = source as unknown as Record<string, (event: EventName, listener: Listener) => unknown>;
  return fromPush<T>((sink) => {
    const added: [EventName, Listener][] = [];
    const listen = (event: EventName, listener: Listener): void => {
      methods[add]?.(event, listener);
      added.push([event, listener]);
    };
    try {
      listen(name, (value) => void sink.push(value as T));
      for (const event of new Set(errors)) listen(event, (cause) => sink.fail(cause));
      for (const event of new Set(ends)) listen(event, () => sink.end());
    } catch (cause) {
      // Not rethrown, so that the teardown still removes the listeners added so far.
      sink.fail(cause);
    }
    return () => {
      for (const [event, listener] of added) methods[remove]?.(event, listener);
    };
  }, options);
}
