import { noteOptions } from '../semaphore/observer.js';
import { WAIT_OPTIONS, type WaitOptions, waitTerms } from '../semaphore/options.js';
import { checkLimit, checkOptions, complaint, hasMethods } from '../support/checks.js';
import { present } from '../support/present.js';
import { delayOf } from '../work-queue/delay-checks.js';
import { Delivery, type Report, type Settlement } from '../work-queue/delivery.js';
import type { Consumable, IWorkQueue, WorkCounts } from '../work-queue/interfaces.js';
import type { RedisClient } from './connection/client.js';
import { type Codec, encodeItem, jsonCodec } from './codec.js';
import { closeOnDispose } from './disposable.js';
import { RemoteState } from './connection/remote-state.js';
import { LeaseLine } from './line/lease-line.js';
import { PRODUCER_SCRIPTS, QUEUE_KEYS, RECEIVER_SCRIPTS } from './lua/index.js';
import { checkSpan, DEFAULT_LEASE, type LeaseOptions } from './options.js';
import { type Grant, RemoteLine } from './line/remote-line.js';
import type { Renewal } from './line/renewal.js';

/**
 * A work queue shared by every process that uses the same name. Delivery is at least once: an item whose holder
 * died returns to the head after one lease. A {@link waitline!QueueConsumer} runs on it unchanged.
 *
 * @example
 * ```ts
 * await using mails = new RedisWorkQueue<{ to: string }>(redis, 'mails');
 * await mails.queue({ to: 'team@example.com' });
 * const delivery = await mails.receive();
 * console.log(delivery.item.to);
 * await delivery.consume();
 * ```
 * @category Work queues
 */
export class RedisWorkQueue<T> implements IWorkQueue<T>, AsyncDisposable {
  readonly #state: RemoteState;
  readonly #codec: Codec<T>;
  readonly #producers: RemoteLine;
  readonly #receivers: LeaseLine;

  /** The same as {@link close}, for `await using`. */
  declare [Symbol.asyncDispose]: () => Promise<void>;

  static {
    present(this, 'RedisWorkQueue');
    closeOnDispose(this.prototype);
  }

  /**
   * @param client - Your ioredis or node-redis client.
   * @param name - Any text. Queues with the same name and prefix share their items.
   * @param options - `limit` is the most items stored or out at once: an integer ≥ 1, by default `Infinity`. The
   * default `codec` is JSON, and refuses `undefined`, `NaN`, infinities, maps and sets.
   */
  constructor(
    client: RedisClient,
    name: string,
    options: LeaseOptions & { limit?: number | undefined; codec?: Codec<T> | undefined } = {},
  ) {
    noteOptions('new RedisWorkQueue', options, 'prefix lease limit codec');
    const { prefix, limit = Infinity, lease = DEFAULT_LEASE, codec = jsonCodec<T>() } = checkOptions(options);
    if (!hasMethods(codec, 'encode', 'decode')) {
      throw new TypeError(complaint('codec', 'an object with encode() and decode()', codec));
    }
    checkLimit('limit', limit, 1);
    const span = checkSpan('lease', lease);
    this.#codec = codec;
    this.#state = new RemoteState(client, { owner: 'RedisWorkQueue', kind: 'queue', name, prefix });
    const line = { keys: QUEUE_KEYS, limit, span };
    this.#producers = new RemoteLine(this.#state, {
      ...line,
      scripts: PRODUCER_SCRIPTS,
      resource: 'a slot',
      inOrder: true,
    });
    this.#receivers = new LeaseLine(this.#state, {
      ...line,
      scripts: RECEIVER_SCRIPTS,
      resource: 'an element',
    });
  }

  /**
   * Waits for a slot, by arrival at the server and through any outage, and stores the item once, even if the client
   * resends. A call that rejects may still have stored it, if it gave up while the command was on its way. With a
   * `delay`, a finite number of milliseconds ≥ 0, the item joins the back that long after it got its slot, by the
   * server's clock and whether or not this process still runs.
   *
   * @throws Rejects with `TypeError` for an item that the codec cannot encode, the signal's reason,
   * {@link waitline!TimeoutError}, {@link waitline!ClosedError}, or an error of the server that is no outage, such
   * as `OOM`.
   * @example
   * ```ts
   * await using uploads = new RedisWorkQueue<string>(redis, 'uploads', { limit: 1_000 });
   * await uploads.queue('photo.jpg', { timeout: 5_000 });
   * await uploads.queue('video.mp4', { delay: 600_000 });
   * ```
   */
  async queue(item: T, options?: WaitOptions & { delay?: number | undefined }): Promise<void> {
    noteOptions('RedisWorkQueue.queue', options, 'signal timeout delay');
    const terms = waitTerms(options, 'queue');
    const { id } = await this.#producers.wait(terms, encodeItem(this.#codec, item), String(delayOf(options)));
    this.#state.clearReceipt(id);
  }

  /**
   * Stores the item if a slot is free and no producer waits, and tells whether it did. False once closed.
   * @throws Rejects as {@link RedisSemaphore.tryAcquireAsync} does. The item may have been stored if the command was
   * already on its way.
   * @example
   * ```ts
   * await using thumbnails = new RedisWorkQueue<string>(redis, 'thumbnails', { limit: 1_000 });
   * if (!(await thumbnails.offerAsync('photo.jpg', { timeout: 1_000 }))) console.log('full');
   * ```
   */
  async offerAsync(item: T, options?: WaitOptions): Promise<boolean> {
    noteOptions('RedisWorkQueue.offerAsync', options, WAIT_OPTIONS);
    const grant = await this.#producers.tryOnce('offerAsync', options, 1, encodeItem(this.#codec, item), '0');
    if (grant !== undefined) this.#state.clearReceipt(grant.id);
    return grant !== undefined;
  }

  /**
   * How many items wait to be received, delayed ones included.
   * @throws Rejects as {@link RedisSemaphore.tryAcquireAsync} does.
   * @example
   * ```ts
   * await using thumbnails = new RedisWorkQueue<string>(redis, 'thumbnails', { limit: 1_000 });
   * console.log('backlog:', await thumbnails.sizeAsync({ timeout: 1_000 }));
   * ```
   */
  async sizeAsync(options?: WaitOptions): Promise<number> {
    noteOptions('RedisWorkQueue.sizeAsync', options, WAIT_OPTIONS);
    const { ready, delayed } = await this.#count('sizeAsync', options);
    return ready + delayed;
  }

  /**
   * How many items are ready, delayed and in flight, over all clients.
   * @throws Rejects as {@link RedisSemaphore.tryAcquireAsync} does.
   * @example
   * ```ts
   * await using thumbnails = new RedisWorkQueue<string>(redis, 'thumbnails', { limit: 1_000 });
   * const { ready, delayed, inFlight } = await thumbnails.countsAsync();
   * ```
   */
  countsAsync(options?: WaitOptions): Promise<WorkCounts> {
    noteOptions('RedisWorkQueue.countsAsync', options, WAIT_OPTIONS);
    return this.#count('countsAsync', options);
  }

  /**
   * Waits for an item, by arrival at the server and through any outage, and holds it under a lease that is renewed.
   * A caller that gives up has taken nothing and spent no attempt. The methods that settle the delivery
   * reject with {@link LeaseLostError} once the lease is lost, and within 10 s if the server cannot be reached.
   *
   * @throws Rejects as {@link queue} does; and for an item that the codec cannot decode, with an error that names
   * the list which the item was moved to.
   * @example
   * ```ts
   * await using retries = new RedisWorkQueue<string>(redis, 'retries');
   * await retries.queue('report');
   * await (await retries.receive({ timeout: 5_000 })).reject();
   * ```
   */
  async receive(options?: WaitOptions): Promise<Consumable<T>> {
    noteOptions('RedisWorkQueue.receive', options, WAIT_OPTIONS);
    const grant = await this.#receivers.wait(waitTerms(options, 'receive'));
    const record = String(grant.details[0]);
    const [head = '', attempts] = /^\d+ (\d+) /.exec(record) ?? [];
    let item: T;
    try {
      item = this.#codec.decode(record.slice(head.length));
    } catch (cause) {
      // Only the server knows the list's whole name, since the client may add a prefix.
      const list = (await this.#receivers.release(grant, ['setAside', '0'], 'receive'))?.map(String)[0];
      const fate = list === undefined ? 'its lease was lost' : `was moved to the list ${list}`;
      throw new Error(`An item could not be decoded, and ${fate}`, { cause });
    }
    const renewal = this.#receivers.keep(grant);
    const report: Report = (outcome, delay) => this.#settle(grant, renewal, outcome, delay);
    return new Delivery(item, Number(attempts), report, renewal);
  }

  /**
   * Rejects this object's waiters, and later callers, with {@link waitline!ClosedError}. The shared queue goes on.
   * It resolves within 10 s; items that are out are renewed until they are settled. Your client stays open.
   * @example
   * ```ts
   * const invoices = new RedisWorkQueue<number>(redis, 'invoices');
   * await invoices.queue(1042);
   * await invoices.close(); // the item stays for other processes
   * ```
   */
  close(): Promise<void> {
    return this.#state.close();
  }

  async #count(method: string, options: WaitOptions | undefined): Promise<WorkCounts> {
    const operation = this.#producers.operation(PRODUCER_SCRIPTS.counts, this.#producers.newId());
    const [ready, delayed, inFlight] = await this.#state.read(operation, method, options);
    return { ready: Number(ready), delayed: Number(delayed), inFlight: Number(inFlight) };
  }

  async #settle(grant: Grant, renewal: Renewal, outcome: Settlement, delay: number): Promise<void> {
    const loss = renewal.stop();
    if (loss !== undefined) throw loss;
    const method = delay > 0 ? 'rejectAfter' : outcome;
    const details = await this.#receivers.release(grant, [outcome, String(delay)], method, 'Consumable');
    if (details === undefined) throw renewal.lose('the server no longer has it');
  }
}
