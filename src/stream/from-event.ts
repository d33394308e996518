import type { ClosableIterator } from '../queue/interfaces.js';
import { noteOptions } from '../semaphore/observer.js';
import { checkOptions, complaint, hasMethods } from '../support/checks.js';
import { bridge, type Sink, type Valve } from './bridge.js';
import type { AnyBufferOptions, BufferOptions } from './buffer-options.js';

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
 * {@link fromEvent} for a source that can be paused, such as a readline or a socket. With `overflow: 'pause'` it
 * loses nothing: it pauses the source at `limit`, keeps what still arrives, and resumes at half of `limit`, or when
 * the stream ends in any way.
 *
 * @example
 * ```ts
 * import { createReadStream } from 'node:fs';
 * import { createInterface } from 'node:readline';
 *
 * const file = createInterface({ input: createReadStream('package.json') });
 * const lines = fromEvent<string>(file, 'line', { end: 'close', limit: 1_000, overflow: 'pause' });
 * for await (const line of lines) console.log(line);
 * ```
 * @category Streams
 */
export function fromEvent<T>(
  source: (EventTarget | EventEmitterLike) & { pause(): unknown; resume(): unknown },
  name: string | symbol,
  options: Omit<EventOptions<T>, 'overflow'> & { overflow?: EventOptions<T>['overflow'] | 'pause' },
): ClosableIterator<T>;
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
  options?: EventOptions<T>,
): ClosableIterator<T>;
export function fromEvent<T>(
  source: EventTarget | EventEmitterLike,
  name: string | symbol,
  options: AnyBufferOptions<T> & Omit<EventOptions<T>, 'overflow'> = {},
): ClosableIterator<T> {
  noteOptions('fromEvent', options, 'signal limit overflow onDrop end error');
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
  const valve = options.overflow === 'pause' ? valveOf(source) : undefined;

  const [add, remove] = isEmitter ? ['on', 'off'] : ['addEventListener', 'removeEventListener'];
  const methods = source as unknown as Record<string, (event: EventName, listener: Listener) => unknown>;
  const setup = (sink: Sink<T>) => {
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
      valve?.(false);
    };
  };
  return bridge('fromEvent', setup, options, valve);
}

function valveOf(source: unknown): Valve {
  if (!hasMethods(source, 'pause', 'resume')) {
    throw new TypeError(complaint('source', 'one with pause() and resume() for overflow "pause"', source));
  }
  type Stream = Partial<EventEmitterLike> & { pause(): unknown; resume(): unknown };
  const pausable = source as Stream & { closed?: unknown; input?: Stream };
  // A pipe resumes its stream at each 'drain', which would let one more chunk through every time. A readline does
  // not notice that, so there the stream to keep paused is its input.
  const stream = hasMethods(pausable.input, 'pause', 'resume') ? (pausable.input as Stream) : pausable;
  const keepPaused = (): unknown => stream.pause();
  let isPaused = false;
  return (paused) => {
    if (!paused && !isPaused) return;
    if (paused !== isPaused) stream[paused ? 'on' : 'off']?.('resume', keepPaused);
    isPaused = paused;
    // A closed readline throws from both methods, or in older Node restarts an input that it no longer reads.
    if (pausable.closed === true) return;
    if (paused) pausable.pause();
    else pausable.resume();
  };
}
