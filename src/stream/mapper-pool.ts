import type { Channel } from '../queue/channel.js';
import type { Producer } from '../queue/channel-iterator.js';
import type { SourceReader } from '../queue/source-reader.js';
import { onAbort } from '../support/abort.js';
import { ignore } from '../support/callbacks.js';
import { RingBuffer } from '../support/ring-buffer.js';
import { CallContext, CallSignals } from './call-context.js';

type Mapper<T, R> = (value: T, context: CallContext) => R | PromiseLike<R>;

interface PoolSettings {
  readonly concurrency: number;
  readonly buffer: number;
  readonly ordered: boolean;
  readonly signal: AbortSignal | undefined;
}

interface Call {
  state: 'running' | 'returned' | 'threw';
  outcome: unknown;
}

/** The machinery of `mapConcurrent`: pulls while there is room, and moves the results that are due to the channel. */
export class MapperPool<T, R> implements Producer {
  readonly #reader: SourceReader<T>;
  readonly #mapper: Mapper<T, R>;
  readonly #channel: Channel<R>;
  readonly #settings: PoolSettings;
  readonly #signals = new CallSignals();
  // Calls in the order of their results: added as they start when ordered, and otherwise as they finish.
  readonly #due = new RingBuffer<Call>();
  #started = 0;
  #running = 0;
  #emitted = 0;
  #pulling = false;
  #mayPull = true;
  // How the source ended. That is due after every call.
  #finishChannel: (() => void) | undefined;
  #failed = false;
  #closing: Promise<void> | undefined;
  #stopListening: (() => void) | undefined;

  constructor(reader: SourceReader<T>, mapper: Mapper<T, R>, channel: Channel<R>, settings: PoolSettings) {
    this.#reader = reader;
    this.#mapper = mapper;
    this.#channel = channel;
    this.#settings = settings;
  }

  onRead(): void {
    if (!this.#mayPull) return;
    this.#stopListening ??= onAbort(this.#settings.signal, () => void this.release());
    this.#pull();
  }

  release(): Promise<unknown> {
    const { signal } = this.#settings;
    const closing = this.#closeSource();
    this.#channel.close();
    this.#channel.clear();
    this.#cancelCalls(signal?.aborted ? signal.reason : undefined);
    this.#stopListening?.();
    return closing;
  }

  #pull(): void {
    const { concurrency, buffer } = this.#settings;
    while (this.#mayPull && !this.#pulling && this.#running < concurrency && this.#unread < buffer) {
      this.#pulling = true;
      try {
        const read = this.#reader.read();
        if (read instanceof Promise) read.then(this.#acceptAndPull, this.#failSource);
        else this.#accept(read);
      } catch (error) {
        this.#failSource(error);
      }
    }
  }

  get #unread(): number {
    return this.#started - this.#emitted + this.#channel.store.size;
  }

  readonly #acceptAndPull = (result: IteratorResult<T, unknown>): void => {
    try {
      this.#accept(result);
    } catch (error) {
      this.#failSource(error);
    }
    this.#pull();
  };

  #accept(result: IteratorResult<T, unknown>): void {
    if (!this.#mayPull) return;
    if (result.done) this.#endSource(() => this.#channel.close());
    else this.#start(result.value);
    this.#pulling = false;
  }

  readonly #failSource = (error: unknown): void => {
    if (this.#mayPull) this.#endSource(() => this.#channel.fail(error));
  };

  #endSource(finishChannel: () => void): void {
    this.#mayPull = false;
    this.#finishChannel = finishChannel;
    this.#emit();
  }

  #start(value: T): void {
    const call: Call = { state: 'running', outcome: undefined };
    const context = new CallContext(this.#started++, this.#signals);
    const mapper = this.#mapper;
    this.#running++;
    if (this.#settings.ordered) this.#due.push(call);
    try {
      Promise.resolve(mapper(value, context)).then(
        (result) => this.#finish(call, context, 'returned', result),
        (error: unknown) => this.#finish(call, context, 'threw', error),
      );
    } catch (error) {
      void this.#closeSource();
      // Reported as a rejection would be, behind the calls that have already returned.
      void Promise.resolve().then(() => this.#finish(call, context, 'threw', error));
    }
  }

  #finish(call: Call, context: CallContext, state: Call['state'], outcome: unknown): void {
    CallContext.finish(context);
    this.#running--;
    call.state = state;
    call.outcome = outcome;
    if (state === 'threw') void this.#closeSource();
    if (!this.#settings.ordered) this.#due.push(call);
    this.#emit();
    this.#pull();
  }

  #emit(): void {
    if (this.#failed || this.#channel.closed) return;
    while (this.#due.size > 0 && this.#due.peek().state !== 'running') {
      const { state, outcome } = this.#due.shift();
      if (state === 'threw') return this.#throw(outcome);
      this.#emitted++;
      this.#channel.put(outcome as R);
    }
    if (this.#finishChannel === undefined || this.#running > 0) return;
    this.#stopListening?.();
    this.#finishChannel();
  }

  #throw(error: unknown): void {
    this.#failed = true;
    this.#cancelCalls(undefined);
    this.#stopListening?.();
    const fail = (): void => this.#channel.fail(error);
    this.#closeSource().then(fail, fail);
  }

  #cancelCalls(reason: unknown): void {
    this.#due.shiftMany(this.#due.size);
    this.#signals.fire(reason);
  }

  /** The caller may ignore the outcome. */
  #closeSource(): Promise<void> {
    this.#mayPull = false;
    this.#closing ??= this.#reader.close();
    this.#closing.catch(ignore);
    return this.#closing;
  }
}
