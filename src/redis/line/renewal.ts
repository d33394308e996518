import { LazySignal } from '../../support/lazy-signal.js';
import { LeaseLostError } from './errors.js';
import type { RemoteState } from '../connection/remote-state.js';
import type { Request } from '../connection/request.js';

const RENEW_AFTER = 1 / 3;
// Short of the whole lease, so that the holder hears of a loss before the server lends to another.
const TRUST_FOR = 0.9;

/** Keeps a lease alive until it is stopped, and tells when it is lost. Only this machine's own clock is read. */
export class Renewal {
  readonly #state: RemoteState;
  readonly #lease: number;
  readonly #sendRenewal: () => Request;
  readonly #lost = new LazySignal();
  #deadline = 0;
  #stopped = false;
  #loss: LeaseLostError | undefined;
  #stopTimer: (() => void) | undefined;
  #request: Request | undefined;

  constructor(state: RemoteState, lease: number, sentAt: number, sendRenewal: () => Request) {
    this.#state = state;
    this.#lease = lease;
    this.#sendRenewal = sendRenewal;
    this.#extendFrom(sentAt);
  }

  /** Looks at the clock too, since no timer fires in a holder that has kept the event loop busy. */
  get loss(): LeaseLostError | undefined {
    if (!this.#stopped && this.overdue) this.lose('it was not renewed in time');
    return this.#loss;
  }

  get overdue(): boolean {
    return performance.now() >= this.#deadline;
  }

  get signal(): AbortSignal {
    // Reading `loss` looks at the clock, and may fire it.
    void this.loss;
    return this.#lost.signal;
  }

  /** Ends the renewals, and returns the loss if the lease did not last until now. */
  stop(): LeaseLostError | undefined {
    const { loss } = this;
    this.#halt();
    return loss;
  }

  lose(why: string, options?: ErrorOptions): LeaseLostError {
    this.#halt();
    this.#loss ??= new LeaseLostError(`The lease on "${this.#state.settings.name}" is lost: ${why}`, options);
    this.#lost.fire(this.#loss);
    return this.#loss;
  }

  #halt(): void {
    this.#stopped = true;
    this.#stopTimer?.();
    this.#request?.abandon();
  }

  #extendFrom(sentAt: number): void {
    this.#deadline = sentAt + this.#lease * TRUST_FOR;
    this.#at(sentAt + this.#lease * RENEW_AFTER, () => void this.#renew());
  }

  async #renew(): Promise<void> {
    if (this.loss !== undefined) return;
    this.#at(this.#deadline, () => this.lose('it was not renewed in time'));
    const request = (this.#request = this.#sendRenewal());
    try {
      const [held] = await request.reply;
      if (this.loss !== undefined || this.#stopped) return;
      if (Number(held) === 1) this.#extendFrom(request.sentAt);
      else this.lose('the server no longer has it');
    } catch (cause) {
      if (!this.#stopped) this.lose('it could not be renewed', { cause });
    }
  }

  #at(time: number, callback: () => void): void {
    this.#stopTimer?.();
    this.#stopTimer = this.#state.deadlines.at(time, callback);
  }
}
