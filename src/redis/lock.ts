import type { TakeOptions, TermsReader, WaitOptions } from '../semaphore/options.js';
import { checkFunction } from '../support/checks.js';
import type { RedisClient } from './connection/client.js';
import { RemoteState } from './connection/remote-state.js';
import { HeldLease, holdFor, type Lease } from './line/lease.js';
import { LeaseLine } from './line/lease-line.js';
import type { Grant } from './line/remote-line.js';
import { LOCK_KEYS, LOCK_SCRIPTS } from './lua/index.js';
import { checkSpan, DEFAULT_LEASE, type LeaseOptions } from './options.js';

interface LockSettings extends LeaseOptions {
  readonly owner: string;
  readonly kind: 'semaphore' | 'section';
  readonly name: string;
  readonly limit: number;
  readonly readTerms: TermsReader;
}

/** What RedisSemaphore and RedisCriticalSection are fronts on. */
export class Lock {
  readonly #state: RemoteState;
  readonly #line: LeaseLine;
  readonly #readTerms: TermsReader;

  constructor(client: RedisClient, settings: LockSettings) {
    const { owner, kind, name, prefix, limit, lease = DEFAULT_LEASE, readTerms } = settings;
    const span = checkSpan('lease', lease);
    const resource = kind === 'section' ? 'the lock' : 'a permit';
    this.#state = new RemoteState(client, { owner, kind, name, prefix });
    this.#line = new LeaseLine(this.#state, {
      scripts: LOCK_SCRIPTS,
      keys: LOCK_KEYS,
      resource,
      limit,
      span,
    });
    this.#readTerms = readTerms;
  }

  async acquire(options: TakeOptions | undefined): Promise<Lease> {
    return this.#toLease(await this.#line.wait(this.#readTerms(options, 'acquire')));
  }

  async tryAcquire(options: WaitOptions | undefined, weight?: number): Promise<Lease | undefined> {
    const grant = await this.#line.tryOnce('tryAcquireAsync', options, weight);
    return grant && this.#toLease(grant);
  }

  async do<R>(fn: (lease: Lease) => R | PromiseLike<R>, options: TakeOptions | undefined): Promise<R> {
    checkFunction('fn', fn);
    const grant = await this.#line.wait(this.#readTerms(options, 'do'));
    const renewal = this.#line.keep(grant);
    return await holdFor(this.#toLease(grant, renewal), renewal, fn);
  }

  close(): Promise<void> {
    return this.#state.close();
  }

  #toLease(grant: Grant, renewal = this.#line.keep(grant)): Lease {
    return new HeldLease(Number(String(grant.details[0])), renewal, () => this.#line.letGo(grant, renewal));
  }
}
