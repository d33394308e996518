import { PLAIN_TERMS, type Terms, toTerms } from '../semaphore/options.js';
import { ignore } from '../support/callbacks.js';
import { asyncDispose } from '../support/dispose.js';
import { present } from '../support/present.js';
import { type Channel, takeFrom } from './channel.js';
import type { ClosableIterator } from './interfaces.js';
import { type Answer, OpenReads, type ReadResult } from './open-reads.js';

/** What fills a channel that has one reader only: a bridge or an operator. */
export interface Producer {
  /** A read has been answered or has begun to wait. */
  onRead(): void;
  /** The reader is done, for whatever reason. Called once; must not throw. */
  release(): Promise<unknown>;
}

const RELEASED = Promise.resolve();

function done(): IteratorReturnResult<undefined> {
  return { value: undefined, done: true };
}

/** The one implementation of {@link ClosableIterator}. */
export class ChannelIterator<T> implements ClosableIterator<T> {
  readonly #channel: Channel<T>;
  readonly #terms: Terms;
  readonly #producer: Producer | undefined;
  readonly #openReads: OpenReads<T>;
  // Set once the iterator is done. It never rejects: a failed release is reported to whoever caused it.
  #released: Promise<unknown> | undefined;
  #failure: Promise<never> | undefined;

  static {
    present(this, 'ClosableIterator');
  }

  constructor(channel: Channel<T>, signal?: AbortSignal, producer?: Producer) {
    this.#channel = channel;
    this.#terms = signal === undefined ? PLAIN_TERMS : toTerms({ signal });
    this.#producer = producer;
    this.#openReads = new OpenReads(channel, this.#terms, (error) => this.#refuse(error));
  }

  next(): Promise<ReadResult<T>> {
    if (this.#released !== undefined) return new Promise((resolve) => resolve(this.#done()));
    const read = this.#channel.elements.admits(this.#terms) ? this.#readStored() : this.#openReads.open();
    this.#producer?.onRead();
    return read;
  }

  async return<R = undefined>(value?: R | PromiseLike<R>): Promise<IteratorReturnResult<R>> {
    const [awaited] = await Promise.all([value, this.#finish()]);
    return { value: awaited as R, done: true };
  }

  async throw(error?: unknown): Promise<never> {
    // As in a for-await loop, the error that came first wins over one from cleaning up.
    await this.#finish().catch(ignore);
    throw error;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  async [asyncDispose](): Promise<void> {
    await this.#finish();
  }

  // An element that is already there needs no place in the line, which saves a third of the time.
  #readStored(): Promise<ReadResult<T>> {
    try {
      return Promise.resolve({
        value: this.#channel.elements.grant(takeFrom, this.#channel, 1),
        done: false,
      });
    } catch (error) {
      void this.#finish();
      return Promise.reject(error);
    }
  }

  #refuse(error: unknown): void {
    if (!this.#channel.closedCleanly || this.#terms.signal?.aborted) this.#failure = Promise.reject(error);
    this.#openReads.answer(this.#failure ?? done());
    void this.#finish();
  }

  /** The end, which must not overtake the read that failed. */
  #done(): Answer<T> {
    return this.#failure?.catch(done) ?? done();
  }

  #finish(): Promise<unknown> {
    if (this.#released !== undefined) return this.#released;
    this.#released = RELEASED;
    this.#openReads.withdraw(() => this.#done());
    const releasing = this.#producer?.release() ?? RELEASED;
    this.#released = releasing.catch(ignore);
    return releasing;
  }
}
