import type { Waiter } from '../semaphore/waiter.js';
import { PLAIN_TERMS, type Terms, toTerms } from '../semaphore/options.js';
import { ignore } from '../support/callbacks.js';
import { asyncDispose } from '../support/dispose.js';
import { RingBuffer } from '../support/ring-buffer.js';
import { type Channel, takeFrom } from './channel.js';
import type { ClosableIterator } from './interfaces.js';

/** What fills a channel that has one reader only: a bridge or an operator. */
export interface Producer {
  /** A read has been answered or has begun to wait. */
  onRead(): void;
  /** The reader is done, for whatever reason. Called once; must not throw. */
  release(): Promise<unknown>;
}

interface OpenRead<T> {
  readonly resolve: (result: IteratorResult<T, undefined>) => void;
  readonly reject: (error: unknown) => void;
  waiter: Waiter | undefined;
}

const RELEASED = Promise.resolve();

function done(): IteratorReturnResult<undefined> {
  return { value: undefined, done: true };
}

/** The one implementation of {@link ClosableIterator}. Each open read is a place in the channel's line. */
export class ChannelIterator<T> implements ClosableIterator<T> {
  readonly #channel: Channel<T>;
  readonly #terms: Terms;
  readonly #producer: Producer | undefined;
  // The line answers them in this order, since they all have the same terms.
  readonly #openReads = new RingBuffer<OpenRead<T>>();
  // Set once the iterator is done. It never rejects: a failed release is reported to whoever caused it.
  #released: Promise<unknown> | undefined;

  constructor(channel: Channel<T>, signal?: AbortSignal, producer?: Producer) {
    this.#channel = channel;
    this.#terms = signal === undefined ? PLAIN_TERMS : toTerms({ signal });
    this.#producer = producer;
  }

  next(): Promise<IteratorResult<T, undefined>> {
    if (this.#released !== undefined) return Promise.resolve(done());
    const read = this.#channel.elements.admits(this.#terms) ? this.#readStored() : this.#waitToRead();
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
  #readStored(): Promise<IteratorResult<T, undefined>> {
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

  #waitToRead(): Promise<IteratorResult<T, undefined>> {
    return new Promise((resolve, reject) => {
      const channel = this.#channel;
      const read: OpenRead<T> = { resolve, reject, waiter: undefined };
      this.#openReads.push(read);
      read.waiter = channel.elements.join(takeFrom, channel, this.#terms, this.#deliver, this.#refuse);
    });
  }

  readonly #deliver = (value: T): void => {
    this.#openReads.shift().resolve({ value, done: false });
  };

  readonly #refuse = (error: unknown): void => {
    const read = this.#openReads.shift();
    if (this.#channel.closedCleanly && this.#terms.signal?.aborted !== true) read.resolve(done());
    else read.reject(error);
    void this.#finish();
  };

  #finish(): Promise<unknown> {
    if (this.#released !== undefined) return this.#released;
    this.#released = RELEASED;
    for (const { waiter, resolve } of this.#openReads.shiftMany(this.#openReads.size)) {
      this.#channel.elements.leave(waiter as Waiter);
      resolve(done());
    }
    const releasing = this.#producer?.release() ?? RELEASED;
    this.#released = releasing.catch(ignore);
    return releasing;
  }
}
