import { Channel, takeFrom } from '../queue/channel.js';
import { ChannelIterator, type Producer } from '../queue/channel-iterator.js';
import type { ClosableIterator } from '../queue/interfaces.js';
import { onAbort } from '../support/abort.js';
import { OverflowError } from '../support/buffer-errors.js';
import { ignore, notify } from '../support/callbacks.js';
import { type AnyBufferOptions, type BufferSettings, toBufferSettings } from './buffer-options.js';
import { Teardown } from './teardown.js';

/**
 * The producer's end of {@link fromPush}. Its functions can be passed on as callbacks, and do nothing once the
 * stream is over.
 * @category Streams
 */
export interface Sink<T> {
  /** Delivers or buffers a value. False if it was not stored: the buffer is full, or the stream is over. */
  push(value: T): boolean;
  /** Ends the stream, after the values pushed so far. */
  end(): void;
  /** Fails the stream, after the values pushed so far. */
  fail(error: unknown): void;
}

/** @internal Pauses a source, even if it did so before; or resumes the source, if it had paused it. */
export type Valve = (paused: boolean) => void;

/** @internal Buffers any source that pushes. `overflow: 'pause'` is refused unless there is a valve. */
export function bridge<T>(
  owner: string,
  setup: (sink: Sink<T>) => unknown,
  options: AnyBufferOptions<T> = {},
  valve?: Valve,
): ClosableIterator<T> {
  const settings = toBufferSettings(options, valve !== undefined);
  const channel = new Channel<T>(owner);
  const producer = new Bridge(channel, settings, valve);
  producer.start(setup);
  return new ChannelIterator(channel, settings.signal, producer);
}

class Bridge<T> implements Producer {
  readonly #channel: Channel<T>;
  readonly #settings: BufferSettings<T>;
  readonly #valve: Valve | undefined;
  readonly #teardown = new Teardown();
  #stopListening: () => void = ignore;

  constructor(channel: Channel<T>, settings: BufferSettings<T>, valve: Valve | undefined) {
    this.#channel = channel;
    this.#settings = settings;
    this.#valve = valve;
  }

  start(setup: (sink: Sink<T>) => unknown): void {
    const { signal } = this.#settings;
    if (signal?.aborted) {
      this.#teardown.obtain(ignore, ignore);
      return;
    }
    this.#stopListening = onAbort(signal, () => void this.release());
    const sink: Sink<T> = {
      push: (value) => this.#push(value),
      end: () => this.#end(),
      fail: (error) => this.#fail(error),
    };
    this.#teardown.obtain(
      () => setup(sink),
      (error) => this.#failSetup(error),
    );
  }

  onRead(): void {
    if (this.#channel.store.size <= this.#settings.limit / 2) this.#setPaused(false);
  }

  release(): Promise<unknown> {
    this.#channel.clear();
    return this.#tearDown();
  }

  #push(value: T): boolean {
    if (this.#teardown.requested) return false;
    const channel = this.#channel;
    const { limit, overflow, onDrop } = this.#settings;
    if (channel.store.size < limit || overflow === 'pause') {
      channel.put(value);
      // For every value over the limit, since someone else may have resumed the source.
      if (channel.store.size >= limit) this.#setPaused(true);
      return true;
    }
    if (overflow === 'drop-oldest') {
      const oldest = channel.elements.grant(takeFrom, channel, 1);
      channel.put(value);
      notify(onDrop, oldest);
      return true;
    }
    if (overflow === 'error') this.#fail(new OverflowError(`The buffer overflowed its limit of ${limit}`));
    notify(onDrop, value);
    return false;
  }

  #setPaused(paused: boolean): void {
    if (this.#teardown.requested) return;
    try {
      this.#valve?.(paused);
    } catch (error) {
      this.#fail(error);
    }
  }

  #end(): void {
    if (this.#teardown.requested) return;
    this.#tearDown().then(
      () => this.#channel.close(),
      (error: unknown) => this.#channel.fail(error),
    );
  }

  #fail(error: unknown): void {
    if (!this.#teardown.requested) this.#failSetup(error);
  }

  // Unlike the sink's fail(), an error of setup fails the stream even after end(), which waits for setup to finish.
  #failSetup(error: unknown): void {
    void this.#tearDown();
    this.#channel.fail(error);
  }

  #tearDown(): Promise<unknown> {
    this.#stopListening();
    return this.#teardown.request();
  }
}
