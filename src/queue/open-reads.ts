import type { Terms } from '../semaphore/options.js';
import { createWaiter, type Waiter } from '../semaphore/waiter.js';
import { ignore } from '../support/callbacks.js';
import { RingBuffer } from '../support/ring-buffer.js';
import { type Channel, type Receiver, takeInto } from './channel.js';

export type ReadResult<T> = IteratorResult<T, undefined>;

/** A read fails by adopting a rejection: also keeping its promise's `reject` makes a reply 5% slower. */
export type Answer<T> = ReadResult<T> | Promise<ReadResult<T>>;

type Resolve<T> = (answer: Answer<T>) => void;

/** One iterator's pending reads. Each is a waiter of the channel, and as they have equal terms they stay in order. */
export class OpenReads<T> implements Receiver<T> {
  readonly channel: Channel<T>;
  readonly #createPlace: () => Waiter;
  // The only pending read, which is the common case, reuses this waiter. That saves a fifth of a reply's time.
  readonly #place: Waiter;
  #resolveFirst: Resolve<T> | undefined;
  readonly #later = new RingBuffer<{ resolve: Resolve<T>; place: Waiter }>();

  /** `onRefusal` must {@link answer} the oldest read, which the line has turned away. */
  constructor(channel: Channel<T>, terms: Terms, onRefusal: (error: unknown) => void) {
    this.channel = channel;
    this.#createPlace = () => createWaiter(takeInto<T>, this, terms, ignore, onRefusal);
    this.#place = this.#createPlace();
  }

  open(): Promise<ReadResult<T>> {
    if (this.#resolveFirst !== undefined || this.#later.size > 0) return this.#openBehind();
    const read = new Promise<ReadResult<T>>((resolve) => (this.#resolveFirst = resolve));
    this.channel.elements.join(this.#place);
    return read;
  }

  receive(value: T): void {
    this.answer({ value, done: false });
  }

  /** Settles the oldest read, which is out of the line. */
  answer(answer: Answer<T>): void {
    const resolve = this.#resolveFirst ?? this.#later.shift().resolve;
    this.#resolveFirst = undefined;
    resolve(answer);
  }

  withdraw(makeAnswer: () => Answer<T>): void {
    while (this.#resolveFirst !== undefined || this.#later.size > 0) {
      this.channel.elements.leave(this.#resolveFirst === undefined ? this.#later.peek().place : this.#place);
      this.answer(makeAnswer());
    }
  }

  #openBehind(): Promise<ReadResult<T>> {
    return new Promise((resolve) => {
      const place = this.#createPlace();
      this.#later.push({ resolve, place });
      this.channel.elements.join(place);
    });
  }
}
