import type { ClosableIterator } from '../queue/interfaces.js';
import { noteOptions } from '../semaphore/observer.js';
import { present } from '../support/present.js';
import { SerialRunner } from '../support/serial-runner.js';
import { closedError } from '../support/wait-errors.js';
import { bridge, type Sink } from './bridge.js';
import { BUFFER_OPTIONS, type BufferOptions } from './buffer-options.js';

/**
 * Gives each subscriber every value published after it subscribed. Each has its own buffer, so a slow one holds up
 * nobody else.
 *
 * @example
 * ```ts
 * const prices = new Multicast<number>();
 * const latest = prices.subscribe({ limit: 1, overflow: 'drop-oldest' });
 * prices.publish(100);
 * prices.publish(101);
 * prices.close();
 * for await (const price of latest) console.log(price); // 101
 * ```
 * @category Streams
 */
export class Multicast<T> implements AsyncIterable<T> {
  readonly #sinks = new Set<Sink<T>>();
  // An onDrop may publish or close. That must wait until every subscriber has the current value.
  readonly #deliveries = new SerialRunner();
  #finish: ((sink: Sink<T>) => void) | undefined;
  #cause: unknown;

  static {
    present(this, 'Multicast', 'subscribers', 'closed');
  }

  /** How many subscribers still receive values. */
  get subscribers(): number {
    return this.#sinks.size;
  }

  /** Whether {@link close} or {@link fail} has been called. */
  get closed(): boolean {
    return this.#finish !== undefined;
  }

  /**
   * Hands a value to every subscriber. It never waits.
   * @throws {@link ClosedError} once closed.
   */
  publish(value: T): void {
    if (this.closed) throw closedError('multicast', this.#cause);
    this.#toAll((sink) => sink.push(value));
  }

  /** Ends every subscriber's stream once its buffer has drained. The first of `close` and {@link fail} counts. */
  close(): void {
    this.#end((sink) => sink.end());
  }

  /** As {@link close}, but the streams throw `error`. */
  fail(error: unknown): void {
    if (!this.closed) this.#cause = error;
    this.#end((sink) => sink.fail(error));
  }

  /**
   * Subscribes now, until the iterator is closed. After {@link close} or {@link fail} it just ends, or throws.
   *
   * @example
   * ```ts
   * const logs = new Multicast<string>();
   * const recent = logs.subscribe({ limit: 100, overflow: 'drop-oldest' });
   * logs.publish('started');
   * logs.close();
   * for await (const line of recent) console.log(line);
   * ```
   */
  subscribe(options?: BufferOptions<T>): ClosableIterator<T> {
    noteOptions('Multicast.subscribe', options, BUFFER_OPTIONS);
    return bridge<T>(
      'Multicast',
      (sink) => {
        this.#sinks.add(sink);
        this.#finish?.(sink);
        return () => this.#sinks.delete(sink);
      },
      options,
    );
  }

  /** The same as {@link subscribe}. */
  [Symbol.asyncIterator](): ClosableIterator<T> {
    return this.subscribe();
  }

  #end(finish: (sink: Sink<T>) => void): void {
    this.#finish ??= finish;
    this.#toAll(this.#finish);
  }

  #toAll(deliver: (sink: Sink<T>) => void): void {
    // A copy, so that whoever subscribes from an onDrop gets only what is published after that.
    const sinks = [...this.#sinks];
    this.#deliveries.run(() => {
      for (const sink of sinks) deliver(sink);
    });
  }
}
