import { createHash } from 'node:crypto';
import { Line } from '../../semaphore/line.js';
import type { Waiter } from '../../semaphore/waiter.js';
import type { Driver } from './driver.js';

// A client keeps a command until it is answered, so this bounds what a frozen server costs in memory.
const MOST_CALLS_OUT = 256;

/** Runs Lua scripts on one client, by their hash where the server should have them, and counts the calls in flight. */
export class ScriptRunner {
  readonly driver: Driver;
  /** Senders that found it full. The first is resolved when a call has been answered. */
  readonly waiting = new Line();
  readonly #hashes = new Map<string, string>();
  #callsOut = 0;

  constructor(driver: Driver) {
    this.driver = driver;
  }

  get isFull(): boolean {
    return this.#callsOut >= MOST_CALLS_OUT;
  }

  /**
   * Sends the source the first time, and where the caller knows that the script `isMissing`. The caller reports the
   * answer with {@link finish}.
   */
  run(source: string, keys: string[], args: string[], isMissing: boolean): Promise<unknown> {
    const hash = this.#hashes.get(source);
    if (hash === undefined) this.#hashes.set(source, createHash('sha1').update(source).digest('hex'));
    this.#callsOut++;
    try {
      return hash === undefined || isMissing
        ? this.driver.evaluate('source', source, keys, args)
        : this.driver.evaluate('hash', hash, keys, args);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  finish(): void {
    this.#callsOut--;
    while (this.waiting.size > 0 && !this.isFull) {
      const turn = this.waiting.first as Waiter;
      this.waiting.remove(turn);
      turn.resolve(undefined);
    }
  }
}
