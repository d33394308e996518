import { Condition } from '../semaphore/condition.js';
import { Core } from '../semaphore/core.js';
import { label } from '../semaphore/label.js';
import { runAs } from '../semaphore/observer.js';
import { PLAIN_TERMS } from '../semaphore/options.js';
import { throwIfAborted } from '../support/abort.js';
import { ignore } from '../support/callbacks.js';
import { codeOf } from '../support/checks.js';
import type { Handler } from './attempt.js';
import type { ConsumerSettings } from './consumer-options.js';
import { DeliveryRunner } from './delivery-runner.js';
import type { IWorkQueue } from './interfaces.js';

// Several receives at once hide a remote queue's round trips. They need a cap, since concurrency may be Infinity.
const MOST_OPEN_RECEIVES = 64;

// Saved at load, since fake timers may replace it later.
const { queueMicrotask } = globalThis as Partial<typeof globalThis>;

/** One run of a consumer, from its start until it stops. It receives an item for each free worker. */
export class ConsumerRun<T> {
  readonly #queue: IWorkQueue<T>;
  readonly #runner: DeliveryRunner<T>;
  readonly #workers: Core;
  // Fired while paused or stopping. That cancels the open receives and cuts retry delays short.
  #interruption = new AbortController();
  readonly #mayGoOn = new Condition(
    'QueueConsumer',
    () => this.#stopping || !this.#interruption.signal.aborted,
  );
  readonly #allFinished = new Condition('QueueConsumer', () => this.#workers.taken === 0);
  #stopping = false;
  #failure: { error: unknown } | undefined;

  constructor(queue: IWorkQueue<T>, handler: Handler<T>, settings: ConsumerSettings<T>) {
    this.#queue = queue;
    this.#runner = new DeliveryRunner(this, handler, settings);
    this.#workers = new Core(label('QueueConsumer', 'a worker'), settings.concurrency);
    this.#workers.onChange = () => this.#allFinished.check();
  }

  get interruption(): AbortSignal {
    return this.#interruption.signal;
  }

  async run(): Promise<void> {
    const length = Math.min(this.#workers.available, MOST_OPEN_RECEIVES);
    await Promise.all(Array.from({ length }, () => this.#keepReceiving()));
    await this.#allFinished.wait();
    if (this.#failure !== undefined) throw this.#failure.error;
  }

  pause(): void {
    this.#interruption.abort();
  }

  resume(): void {
    if (this.#stopping || !this.#interruption.signal.aborted) return;
    this.#interruption = new AbortController();
    this.#mayGoOn.check();
  }

  stop(): void {
    this.#stopping = true;
    this.#interruption.abort();
    this.#mayGoOn.check();
  }

  abort(): void {
    this.stop();
    this.#runner.abort();
  }

  fail(error: unknown): void {
    this.#failure ??= { error };
    this.stop();
  }

  freeWorker(delivery?: object): void {
    this.#workers.release(1, delivery);
  }

  async #keepReceiving(): Promise<void> {
    while (!this.#stopping) {
      await this.#workers.waitOn(ignore, undefined, PLAIN_TERMS);
      if (this.#runner.nextTurn !== undefined) await this.#runner.nextTurn;
      const { signal } = this.#interruption;
      try {
        throwIfAborted(signal);
        const delivery = await this.#queue.receive({ signal });
        runApart(() => runAs(this.#workers, delivery, () => this.#runner.run(delivery)));
      } catch (error) {
        this.freeWorker();
        if (signal.aborted && isAbort(error)) await this.#mayGoOn.wait();
        else if (codeOf(error) === 'ERR_CLOSED') this.stop();
        else this.fail(error);
      }
    }
  }
}

// By name, since the queue may be a user's, with error classes of its own.
function isAbort(error: unknown): boolean {
  return (error as { name?: unknown } | null | undefined)?.name === 'AbortError';
}

/**
 * Runs a task in a microtask with a copy of the caller's async context, so that what it does to the context stays
 * there. A promise reaction is not enough: before Node 24 it shares the program's own until a storage has been used.
 */
function runApart(task: () => unknown): void {
  let started = false;
  const start = (): void => {
    if (started) return;
    started = true;
    task();
  };
  queueMicrotask?.(start);
  // The fallback, where queueMicrotask is missing or was faked before this module loaded.
  void Promise.resolve().then(start);
}
