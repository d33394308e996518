import { dispose } from '../support/dispose.js';

/**
 * Capacity that its holder has to give back, with `release()` or by leaving a `using` block.
 * @category Semaphores
 */
export interface Permit extends Disposable {
  /** Gives the capacity back. A second call does nothing. */
  release(): void;
}

/** @internal */
export class HeldPermit implements Permit {
  /** An own function, so that it also works when passed on as a callback. */
  readonly release: () => void;

  constructor(owner: { release(weight: number): void }, weight: number) {
    let held = true;
    this.release = () => {
      if (!held) return;
      held = false;
      owner.release(weight);
    };
  }

  [dispose](): void {
    this.release();
  }
}
