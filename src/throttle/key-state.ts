import type { Core } from '../semaphore/core.js';
import type { Waiter } from '../semaphore/waiter.js';
import type { KeyQueue, Queued } from './key-queue.js';
import { tooHeavy } from './limit-settings.js';
import type { PerLimit } from './limits.js';
import type { Usage } from './usage.js';

/** All that a throttle remembers of one key. Only the scheduler changes it. */
export class KeyState<K> implements Queued<KeyState<K>> {
  readonly key: K | undefined;
  /** One for each limit: this key's own where the limit is `perKey`, and otherwise the shared one. */
  readonly usages: readonly Usage<K>[];
  /** The key's line, while calls wait. Its only permit is the one that the scheduler adds to let the first through. */
  core: Core | undefined;
  /** The first in that line, and its length, when the scheduler last looked. */
  first: Waiter | undefined;
  waiting = 0;
  running = 0;
  pausedUntil = -Infinity;
  isRemembered = false;

  /** The one of the scheduler's queues that it is in. */
  queue: KeyQueue<KeyState<K>> | undefined;
  heapIndex = 0;
  rank = 0;
  turn = 0;
  previous: KeyState<K> | undefined;
  next: KeyState<K> | undefined;

  constructor(key: K | undefined, usages: readonly Usage<K>[]) {
    this.key = key;
    this.usages = usages;
  }

  /** Whether a call waits here that a newcomer of this priority may not overtake. */
  isAheadOf(priority: number): boolean {
    return this.first !== undefined && this.first.terms.priority >= priority;
  }

  hasLimits(limits: PerLimit): boolean {
    return this.usages.every((usage, index) => usage.limit === limits[index]);
  }

  /** When the key's own limits, or the shared ones, all have room for these weights; `now` if they have. */
  roomAt(weights: PerLimit, perKey: boolean, now: number): number {
    let time = perKey ? Math.max(now, this.pausedUntil) : now;
    for (let index = 0; index < weights.length && time < Infinity; index++) {
      const usage = this.usages[index] as Usage<K>;
      if (usage.settings.perKey === perKey)
        time = Math.max(time, usage.roomAt(weights[index] as number, now));
    }
    return time;
  }

  /** When nothing of this key's own is counted or paused any more. */
  emptyAt(now: number): number {
    let time = this.pausedUntil;
    for (const usage of this.usages) if (usage.settings.perKey) time = Math.max(time, usage.emptyAt(now));
    return time;
  }

  /** The error for the first of these weights that could never fit. */
  tooHeavy(weights: PerLimit): RangeError | undefined {
    for (let index = 0; index < weights.length; index++) {
      const { settings, limit } = this.usages[index] as Usage<K>;
      const error = tooHeavy(settings, limit, weights[index] as number);
      if (error !== undefined) return error;
    }
    return undefined;
  }
}
