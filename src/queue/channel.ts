import { Core } from '../semaphore/core.js';
import { label } from '../semaphore/label.js';
import { observer } from '../semaphore/observer.js';
import { PLAIN_TERMS } from '../semaphore/options.js';
import { closedError } from '../support/wait-errors.js';
import { RingBuffer } from '../support/ring-buffer.js';
import type { Store } from './store.js';

/** Whoever waits with the step {@link takeInto}. */
export interface Receiver<T> {
  readonly channel: Channel<T>;
  receive(element: T): void;
}

/**
 * The heart of every queue and stream: a store, and a core with one permit for each element in it.
 * `put`, `take` and `takeUpTo` are the steps that keep the two in agreement.
 */
export class Channel<T> {
  readonly store: Store<T>;
  readonly elements: Core;
  /** One permit for each free slot, if there is a limit. */
  readonly slots: Core | undefined;
  closed = false;
  #failed = false;
  #cause: unknown;
  #lifetime: Core | undefined;

  constructor(owner: string, store: Store<T> = new RingBuffer(), limit?: number) {
    this.store = store;
    this.elements = new Core(label(owner, 'an element', 'element'), store.size);
    if (limit !== undefined) this.slots = new Core(label(owner, 'a slot', 'slot'), limit - store.size);
  }

  get closedCleanly(): boolean {
    return this.closed && !this.#failed;
  }

  /** Never grants. A place in its line is a way to hear of closing, or of an abort, whichever comes first. */
  get lifetime(): Core {
    if (this.#lifetime === undefined) {
      this.#lifetime = new Core({ owner: this.elements.label.owner, resource: 'closing' });
      if (this.closed) this.#lifetime.shut(() => this.closedError());
    }
    return this.#lifetime;
  }

  /** The caller has taken a slot, if there are any. */
  put(element: T): void {
    if (this.#handOver(element)) return;
    this.store.push(element);
    this.elements.release(1);
  }

  /** The caller has taken one permit of `elements`. */
  take(): T {
    const element = this.store.shift();
    this.slots?.release(1);
    return element;
  }

  /** The caller has taken one permit of `elements`. Those for the rest are taken here. */
  takeUpTo(max: number): T[] {
    const count = Math.min(max, this.elements.available + 1);
    const taken = this.elements.grant((wanted) => this.store.shiftMany(wanted), count, count - 1);
    this.slots?.release(count);
    return taken;
  }

  clear(): T[] {
    return this.elements.fits(PLAIN_TERMS)
      ? this.elements.grant(() => this.takeUpTo(Infinity), undefined, 1)
      : [];
  }

  close(): void {
    this.#end(() => this.closedError());
  }

  fail(error: unknown): void {
    if (this.closed) return;
    this.#failed = true;
    this.#cause = error;
    this.#end(() => error);
  }

  /** Closes it and discards its elements, for when the reader has left. */
  abandon(): void {
    this.close();
    this.clear();
  }

  /** As a for-await loop does: lets the source be released, then fails with the error that came first. */
  failAfter(releasing: Promise<unknown>, error: unknown): void {
    const fail = (): void => this.fail(error);
    releasing.then(fail, fail);
  }

  closedError(): Error {
    return closedError('queue', this.#cause);
  }

  // Where the store would only pass the element on and no signal has a say, skipping it saves 7% of a reply's time.
  #handOver(element: T): boolean {
    const first = this.elements.line.first;
    if (first?.step !== takeInto || first.terms !== PLAIN_TERMS) return false;
    if (this.slots !== undefined || this.store.size > 0 || observer !== undefined) return false;
    this.elements.leave(first);
    (first.argument as Receiver<T>).receive(element);
    return true;
  }

  #end(errorForReaders: () => unknown): void {
    this.closed = true;
    this.slots?.shut(() => this.closedError());
    this.elements.seal(errorForReaders);
    this.#lifetime?.shut(() => this.closedError());
  }
}

/** `Channel#take` as a step that needs no closure. */
export function takeFrom<T>(channel: Channel<T>): T {
  return channel.take();
}

export function takeInto<T>(receiver: Receiver<T>): void {
  receiver.receive(receiver.channel.take());
}
