import { startTimer } from '../../support/timer.js';
import type { Driver, Subscriber } from './driver.js';

/** `claim` with a ticket's id, or `poll` with a delay. Also `poll` when listening begins, since hints were missed. */
export type HintListener = (kind: string, detail: string) => void;

// Long enough that a busy lock keeps its connection, and short enough not to hold up a process that is done.
const LINGER = 1_000;
const RETRY_AFTER = 10_000;
// Far longer than a hint lags behind the reply to a poll.
const SHORTEST_SILENCE = 500;

/** A client's one extra connection, open while anyone waits. All that it brings is hints: it may fail at any time. */
export class Hints {
  readonly #driver: Driver;
  readonly #listeners = new Map<string, HintListener>();
  // Each channel that was asked for, and whether the server has confirmed it.
  readonly #channels = new Map<string, boolean>();
  #subscriber: Subscriber | undefined;
  #stopLingering: (() => void) | undefined;
  #failedAt = -Infinity;
  // When a poll first found a turn that no hint had announced, if no message has come since.
  #silentSince: number | undefined;
  #toleratedSilence = SHORTEST_SILENCE;

  constructor(driver: Driver) {
    this.#driver = driver;
  }

  hears(channel: string): boolean {
    return this.#channels.get(channel) === true;
  }

  /** Passes on a session's hints, if the connection is open. */
  listen(session: string, listener: HintListener): void {
    this.#listeners.set(session, listener);
    this.#stopLingering?.();
    this.#stopLingering = undefined;
  }

  /** Calling it again is how a failed connection gets another try. */
  connect(channel: string): void {
    if (!this.#channels.has(channel) && performance.now() - this.#failedAt >= RETRY_AFTER) {
      void this.#subscribe(channel);
    }
  }

  /**
   * A poll has found a turn that no hint announced. If that goes on, the connection is dropped, for {@link connect}
   * to make again: one to a frozen server, or to a former master, reports no error.
   */
  noteMissed(): void {
    if (this.#subscriber === undefined) return;
    const now = performance.now();
    if (now - (this.#silentSince ??= now) < this.#toleratedSilence) return;
    // A new connection is no cure where nobody may publish, and a slow one needs time to be made.
    this.#toleratedSilence = Math.min(2 * this.#toleratedSilence, RETRY_AFTER);
    this.#disconnect();
  }

  forget(session: string): void {
    if (!this.#listeners.delete(session) || this.#listeners.size > 0 || this.#subscriber === undefined)
      return;
    this.#stopLingering = startTimer(LINGER, () => this.#disconnect());
  }

  disconnectIfUnused(): void {
    if (this.#listeners.size === 0) this.#disconnect();
  }

  async #subscribe(channel: string): Promise<void> {
    let subscriber = this.#subscriber;
    const fail = (): void => {
      if (subscriber !== this.#subscriber) return;
      this.#failedAt = performance.now();
      this.#disconnect();
    };
    this.#channels.set(channel, false);
    try {
      this.#subscriber = subscriber ??= this.#driver.openSubscriber(this.#dispatch, fail);
      await subscriber.subscribe(channel);
    } catch {
      return fail();
    }
    if (subscriber !== this.#subscriber) return;
    this.#channels.set(channel, true);
    for (const listener of this.#listeners.values()) listener('poll', '0');
  }

  readonly #dispatch = (message: string): void => {
    const [session = '', kind = '', detail = ''] = message.split(' ');
    this.#silentSince = undefined;
    this.#toleratedSilence = SHORTEST_SILENCE;
    this.#listeners.get(session)?.(kind, detail);
  };

  #disconnect(): void {
    const subscriber = this.#subscriber;
    this.#subscriber = this.#silentSince = undefined;
    this.#channels.clear();
    this.#stopLingering?.();
    subscriber?.close();
  }
}
