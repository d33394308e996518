import type { Terms } from '../../semaphore/options.js';
import { throwIfAborted } from '../../support/abort.js';
import { startTimer } from '../../support/timer.js';
import { type LimitSettings, tooHeavy } from '../../throttle/limit-settings.js';
import { type PerLimit, tooManyWaiting } from '../../throttle/limits.js';
import type { Grant, RemoteLine } from './remote-line.js';
import type { ThrottleDemand } from './throttle-demand.js';

/** A call that the server has not answered by then counts as waiting, so that `maxWaiting` holds in an outage too. */
const SLOW_ANSWER = 1_000;

/** One key's calls that are not yet granted. */
interface KeyWaiters {
  readonly calls: Map<string, ThrottleDemand>;
  limits: PerLimit;
  /** How many of them are known to have to wait. */
  waiting: number;
}

/** The error for the first of a call's weights that could never fit. */
export function neverFits(
  settings: LimitSettings<string>[],
  { weights, limits }: ThrottleDemand,
): RangeError | undefined {
  for (let index = 0; index < settings.length; index++) {
    const error = tooHeavy(
      settings[index] as LimitSettings<string>,
      limits[index] as number,
      weights[index] as number,
    );
    if (error !== undefined) return error;
  }
  return undefined;
}

/** What one throttle object knows of its own waiters, by key: how many there are, and under which limits. */
export class ThrottleWaiters {
  readonly #line: RemoteLine;
  readonly #settings: LimitSettings<string>[];
  readonly #byKey = new Map<string | undefined, KeyWaiters>();

  constructor(line: RemoteLine, settings: LimitSettings<string>[]) {
    this.#line = line;
    this.#settings = settings;
  }

  /** The latest answers of the limits' functions hold for those who already wait, too. */
  setLimits({ key, limits }: ThrottleDemand): void {
    const ofKey = this.#byKey.get(key);
    if (ofKey === undefined || ofKey.limits.every((limit, index) => limit === limits[index])) return;
    ofKey.limits = limits;
    for (const [id, call] of ofKey.calls) {
      call.limits = limits;
      const error = neverFits(this.#settings, call);
      if (error === undefined) this.#line.askAgain(id);
      else this.#line.turnAway(id, error);
    }
  }

  async wait(call: ThrottleDemand, terms: Terms, maxWaiting = Infinity): Promise<Grant> {
    const ofKey = this.#byKey.get(call.key) ?? { calls: new Map(), limits: call.limits, waiting: 0 };
    throwIfAborted(terms.signal);
    // Behind others it would have to wait, so the server need not be asked.
    if (ofKey.waiting >= Math.max(maxWaiting, 1)) throw tooManyWaiting(maxWaiting);
    const id = this.#line.newId();
    let waits = false;
    call.onRefused = () => {
      if (waits) return;
      if (ofKey.waiting >= maxWaiting) return this.#line.turnAway(id, tooManyWaiting(maxWaiting));
      waits = terms.timeout !== 0;
      ofKey.waiting += Number(waits);
    };
    const stopTimer = startTimer(maxWaiting === Infinity ? Infinity : SLOW_ANSWER, call.onRefused);
    call.onDone = () => {
      if (!ofKey.calls.delete(id)) return;
      stopTimer();
      ofKey.waiting -= Number(waits);
      if (ofKey.calls.size === 0) this.#byKey.delete(call.key);
    };
    this.#byKey.set(call.key, ofKey);
    ofKey.calls.set(id, call);
    try {
      return await this.#line.waitFor(call, id, terms);
    } finally {
      // For a call that was refused before it reached the line.
      call.onDone();
    }
  }
}
