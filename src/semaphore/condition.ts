import { ignore } from '../support/callbacks.js';
import { Core } from './core.js';
import { label } from './label.js';
import { type WaitOptions, waitTerms } from './options.js';

/** Lets callers wait until something holds. Its owner calls `check` whenever that may have come true. */
export class Condition {
  readonly #gate: Core;
  readonly #holds: () => boolean;

  /** `kind` is given where it is the user who waits, so that the watcher tells of it. */
  constructor(owner: string, holds: () => boolean, kind?: 'idle') {
    this.#gate = new Core(label(owner, 'idleness', kind));
    this.#holds = holds;
  }

  wait(options?: WaitOptions): Promise<void> {
    this.#setGate();
    return this.#gate.wait(ignore, undefined, options, waitTerms, 'idle');
  }

  check(): void {
    if (this.#gate.waiting > 0) this.#setGate();
  }

  #setGate(): void {
    this.#gate.resize(this.#holds() ? Infinity : 0);
  }
}
