import type { Source } from '../queue/interfaces.js';
import { SourceReader } from '../queue/source-reader.js';
import { Condition } from '../semaphore/condition.js';
import { ignore } from '../support/callbacks.js';
import { checkFunction, checkLimit, checkOptions, checkSource } from '../support/checks.js';
import { LazySignal } from '../support/lazy-signal.js';
import { present } from '../support/present.js';

export type Mapper<T> = (value: T, context: { index: number; signal: AbortSignal }) => unknown;

/** One call of a mapper. */
export interface MapperCall {
  readonly index: number;
  status: 'pending' | 'fulfilled' | 'rejected';
  outcome: unknown;
  /** Each call has its own: on a shared signal, the mappers' listeners would pile up and raise a warning. */
  readonly lazySignal: LazySignal;
}

/** Boxed, since any value can be an error. */
export interface Failure {
  readonly error: unknown;
}

/** Receives a pool's calls as they start and finish. No method may throw. */
export interface Outlet {
  /** Given where the user can wait for the pool's `idle`. */
  readonly idleKind?: 'idle';
  /** Whether the pool goes on after a call has failed. Otherwise it closes the source. */
  readonly survivesErrors?: boolean;
  /** Whether another call may start, after this many. */
  hasRoom(started: number): boolean;
  started(call: MapperCall, value: unknown): void;
  finished(call: MapperCall): void;
  /** A read that was under way when the source was closed has brought a value, for which no call starts. */
  skipped?(value: unknown): void;
  /** The source has ended by itself. Calls may still be running. */
  ended(failure?: Failure): void;
}

/** The engine of the concurrent maps: reads a source while there is room, and calls the mapper on each value. */
export class MapperPool<T> {
  readonly concurrency: number;
  /** Fires the signals of the running calls. */
  readonly cancellation = new LazySignal();
  readonly idle: Condition;
  readonly reader: SourceReader<T>;
  running = 0;
  readonly #mapper: Mapper<T>;
  readonly #outlet: Outlet;
  #started = 0;
  #pulling = false;
  #mayPull = true;
  #lastRead: Promise<void> | undefined;
  #closing: Promise<void> | undefined;

  constructor(
    owner: string,
    source: Source<T>,
    mapper: Mapper<T>,
    options: { concurrency: number },
    outlet: Outlet,
  ) {
    checkSource('source', source);
    checkFunction('fn', mapper);
    this.concurrency = checkLimit('concurrency', checkOptions(options).concurrency, 1);
    this.idle = new Condition(owner, () => this.running === 0, outlet.idleKind);
    this.reader = new SourceReader(source);
    this.#mapper = mapper;
    this.#outlet = outlet;
  }

  pull(): void {
    while (
      this.#mayPull &&
      !this.#pulling &&
      this.running < this.concurrency &&
      this.#outlet.hasRoom(this.#started)
    ) {
      this.#pulling = true;
      try {
        const read = this.reader.read();
        if (read instanceof Promise) this.#lastRead = read.then(this.#acceptAndPull, this.#failSource);
        else this.#accept(read);
      } catch (error) {
        this.#failSource(error);
      }
    }
  }

  /** No further call starts. The caller may ignore the outcome. */
  closeSource(): Promise<void> {
    this.#mayPull = false;
    this.#closing ??= this.reader.close();
    this.#closing.catch(ignore);
    return this.#closing;
  }

  /** {@link closeSource} that also waits for a read under way, so that no value is lost. It never rejects. */
  async finishReading(): Promise<void> {
    await this.closeSource().catch(ignore);
    await this.#lastRead;
    await this.reader.returning;
  }

  readonly #acceptAndPull = (result: IteratorResult<T, unknown>): void => {
    try {
      this.#accept(result);
    } catch (error) {
      this.#failSource(error);
    }
    this.pull();
  };

  #accept(result: IteratorResult<T, unknown>): void {
    if (result.done) this.#endSource();
    else if (this.#mayPull) this.#start(result.value);
    else this.#outlet.skipped?.(result.value);
    this.#pulling = false;
  }

  readonly #failSource = (error: unknown): void => this.#endSource({ error });

  #endSource(failure?: Failure): void {
    if (!this.#mayPull) return;
    this.#mayPull = false;
    this.#outlet.ended(failure);
  }

  #start(value: T): void {
    const index = this.#started++;
    const lazySignal = new LazySignal(this.cancellation);
    const call: MapperCall = { index, status: 'pending', outcome: undefined, lazySignal };
    const mapper = this.#mapper;
    const fail = (error: unknown): void => this.#finish(call, 'rejected', error);
    this.running++;
    this.#outlet.started(call, value);
    try {
      const outcome = mapper(value, lazySignal.into(new CallContext(index)));
      Promise.resolve(outcome).then((result) => this.#finish(call, 'fulfilled', result), fail);
    } catch (error) {
      this.#afterError();
      // Reported a microtask later, like a rejection, so that calls which have already returned come first.
      Promise.reject(error).catch(fail);
    }
  }

  #afterError(): void {
    if (!this.#outlet.survivesErrors) void this.closeSource();
  }

  #finish(call: MapperCall, status: MapperCall['status'], outcome: unknown): void {
    // A call that finishes before the cancellation is not cancelled, however late its signal is read.
    if (!this.cancellation.fired) call.lazySignal.detach();
    call.status = status;
    call.outcome = outcome;
    this.running--;
    if (status === 'rejected') this.#afterError();
    this.#outlet.finished(call);
    this.pull();
    this.idle.check();
  }
}

/** A mapper's second argument. */
class CallContext {
  readonly index: number;
  signal: AbortSignal | undefined;

  static {
    present(this, 'CallContext', 'index');
  }

  constructor(index: number) {
    this.index = index;
  }
}
