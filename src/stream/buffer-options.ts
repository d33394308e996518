import {
  checkLimit,
  checkOptionalFunction,
  checkOptions,
  checkSignal,
  unknownChoice,
} from '../support/checks.js';

/**
 * How a bridge buffers a source that cannot be told to slow down.
 * @category Options
 */
export interface BufferOptions<T> {
  /** Releases the source at once and discards the buffer. The next read throws the signal's `reason`. */
  signal?: AbortSignal | undefined;
  /** The most values buffered: an integer ≥ 1, by default `Infinity`. */
  limit?: number | undefined;
  /**
   * What a value does to a full buffer. With `'error'`, the default, the source is released, the buffer drains, and
   * the stream throws {@link OverflowError}.
   */
  overflow?: 'error' | 'drop-oldest' | 'drop-newest' | undefined;
  /** Receives each value that overflow turned away. */
  onDrop?: ((value: T) => void) | undefined;
}

/** @internal */
export const BUFFER_OPTIONS = 'signal limit overflow onDrop';

/** @internal */
export interface AnyBufferOptions<T> extends Omit<BufferOptions<T>, 'overflow'> {
  overflow?: BufferOptions<T>['overflow'] | 'pause';
}

/** @internal */
export interface BufferSettings<T> extends AnyBufferOptions<T> {
  limit: number;
}

const POLICIES: unknown[] = ['error', 'drop-oldest', 'drop-newest'];

/** @internal */
export function toBufferSettings<T>(options: AnyBufferOptions<T>, canPause: boolean): BufferSettings<T> {
  const { signal, limit = Infinity, overflow = 'error', onDrop } = checkOptions(options);
  if (!POLICIES.includes(overflow) && !canPause) {
    const expected = '"error", "drop-oldest" or "drop-newest" (or, for fromEvent, "pause")';
    throw unknownChoice('overflow', expected, overflow);
  }
  checkOptionalFunction('onDrop', onDrop);
  return { signal: checkSignal(signal), limit: checkLimit('limit', limit, 1), overflow, onDrop };
}
