import { ignore } from '../support/callbacks.js';
import { type WaitOptions, waitTerms } from './options.js';
import { Semaphore } from './semaphore.js';

/** Lets callers wait until something holds. Its owner calls `check` whenever that may have come true. */
export class Condition {
  readonly #gate = new Semaphore();
  readonly #holds: () => boolean;

  constructor(holds: () => boolean) {
    this.#holds = holds;
  }

  wait(options?: WaitOptions): Promise<void> {
    this.#setGate();
    return this.#gate.wait(ignore, undefined, options, waitTerms);
  }

  check(): void {
    if (this.#gate.waiting > 0) this.#setGate();
  }

  #setGate(): void {
    this.#gate.resize(this.#holds() ? Infinity : 0);
  }
}
