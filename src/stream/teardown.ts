import { ignore } from '../support/callbacks.js';
import { hasMethods } from '../support/checks.js';

/** Runs a setup's teardown exactly once, as soon as it has been both obtained and requested, in either order. */
export class Teardown {
  requested = false;
  #obtained: (() => unknown) | undefined;
  #settle: (outcome: Promise<unknown>) => void = ignore;
  readonly #finished = new Promise<unknown>((resolve) => (this.#settle = resolve));

  /** A setup that fails has no teardown. */
  obtain(setup: () => unknown, onFailure: (error: unknown) => void): void {
    const accept = (result: unknown): void => {
      this.#obtained = typeof result === 'function' ? (result as () => unknown) : ignore;
      if (this.requested) this.#run(this.#obtained);
    };
    const fail = (error: unknown): void => {
      accept(undefined);
      onFailure(error);
    };
    try {
      const result = setup();
      if (hasMethods(result, 'then')) Promise.resolve(result).then(accept, fail);
      else accept(result);
    } catch (error) {
      fail(error);
    }
  }

  /** Settles as the teardown does. The caller may ignore it. */
  request(): Promise<unknown> {
    if (!this.requested) {
      this.requested = true;
      this.#finished.catch(ignore);
      if (this.#obtained !== undefined) this.#run(this.#obtained);
    }
    return this.#finished;
  }

  #run(teardown: () => unknown): void {
    this.#settle(new Promise((resolve) => resolve(teardown())));
  }
}
