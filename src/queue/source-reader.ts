import { ignore } from '../support/callbacks.js';
import { complaint, hasMethods, isObject } from '../support/checks.js';
import type { Source } from './interfaces.js';
import { destroyNodeStream, isNodeStream, isWebStream, iterateWebStream } from './native-streams.js';

type AnyIterator<T> = Iterator<T, unknown> | AsyncIterator<T, unknown>;
type SourceResult<T> = IteratorResult<T, unknown>;

/**
 * Reads a user's sync or async iterable, one read at a time. It opens the source at the first read, checks the
 * protocol, and can close it at any moment. Values pass as they are: a promise in an array is not awaited.
 */
export class SourceReader<T> {
  /** The source's `return()`, where {@link close} did not wait for it. It never rejects. */
  returning: Promise<void> | undefined;
  readonly #source: Source<T>;
  readonly #isAsync: boolean;
  #iterator: AnyIterator<T> | undefined;
  // 'calling' while the source's next() runs, and 'waiting' until the promise that it returned has settled.
  #state: 'calling' | 'waiting' | 'idle' = 'idle';
  #exhausted = false;
  #closed = false;

  constructor(source: Source<T>, isAsync = hasMethods(source, Symbol.asyncIterator)) {
    this.#source = source;
    this.#isAsync = isAsync;
  }

  /** Whether the caller passed an iterator, which is then the caller's to read on from. */
  get isBorrowed(): boolean {
    return this.#iterator === undefined
      ? hasMethods(this.#source, 'next')
      : this.#iterator === (this.#source as unknown);
  }

  /** Whether the source holds something before it is read: an iterator or a stream may, and other iterables do not. */
  get isLive(): boolean {
    return this.isBorrowed || isWebStream(this.#source) || isNodeStream(this.#source);
  }

  /** A sync source answers, or throws, synchronously; an async one with a native promise. */
  read(): SourceResult<T> | Promise<SourceResult<T>> {
    this.#state = 'calling';
    try {
      const result = (this.#iterator ??= this.#open()).next();
      if (!this.#isAsync) return this.#accept(result as SourceResult<T>);
      this.#state = 'waiting';
      return Promise.resolve(result).then(this.#accept, this.#fail);
    } catch (error) {
      return this.#fail(error);
    } finally {
      // The source closed us from inside next(), where a generator refuses return().
      if (this.#closed) this.returning = this.#return().catch(ignore);
    }
  }

  /**
   * Lets go of the source at once, unless it has ended by itself. While a read is open it does not wait for the
   * outcome, since a native generator would answer only after that read.
   */
  async close(): Promise<void> {
    if (this.#closed) return;
    this.#closed = true;
    if (this.#state === 'idle') await this.#return();
    else if (this.#state === 'waiting') this.returning = this.#return().catch(ignore);
  }

  /** For when there is already an outcome to report, which a failure to close must not replace. */
  closeQuietly(): void {
    this.close().catch(ignore);
  }

  async #return(): Promise<void> {
    if (this.#exhausted) return;
    const source: unknown = this.#source;
    const iterator = this.isBorrowed ? (source as AnyIterator<T>) : this.#iterator;
    if (isNodeStream(source) && (iterator === undefined || this.#state !== 'idle')) destroyNodeStream(source);
    // A stream that is locked before our first read belongs to another reader.
    if (iterator === undefined && isWebStream(source) && !source.locked) await source.cancel();
    await iterator?.return?.();
  }

  #open(): AnyIterator<T> {
    if (isWebStream<T>(this.#source)) return iterateWebStream(this.#source);
    const iterator = this.#isAsync
      ? (this.#source as AsyncIterable<T, unknown>)[Symbol.asyncIterator]()
      : (this.#source as Iterable<T, unknown>)[Symbol.iterator]();
    if (!hasMethods(iterator, 'next'))
      throw brokenProtocol('its iterator', 'an object with next()', iterator);
    return iterator;
  }

  readonly #accept = (result: SourceResult<T>): SourceResult<T> => {
    this.#state = 'idle';
    if (!isObject(result)) this.#fail(brokenProtocol('the result of next()', 'an object', result));
    if (result.done) this.#exhausted = true;
    return result;
  };

  readonly #fail = (error: unknown): never => {
    this.#exhausted = true;
    throw error;
  };
}

function brokenProtocol(what: string, expected: string, value: unknown): TypeError {
  return new TypeError(`The source breaks the iterator protocol: ${complaint(what, expected, value)}`);
}
