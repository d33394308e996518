// What the watcher knows. None of it keeps a primitive, a permit or an element alive.
import type { ObservedCore, WaitKind } from '../semaphore/observer.js';
import type { Site } from './sites.js';

/** The primitives of one class that one line makes, and what they have done so far. */
export interface Origin {
  readonly owner: string;
  readonly resource: string;
  readonly kind: WaitKind | undefined;
  readonly site: Site | undefined;
  grants: number;
  totalWait: number;
  longestWait: number;
}

/** The waits that have left a place unserved since it last moved. */
interface GivenUp {
  count: number;
  /** When the first began, and when the latest ended. */
  readonly since: number;
  until: number;
  latest: Wait;
  /** A caller that ran out of time still wanted the place, which one that was cancelled may not. */
  hasTimeout: boolean;
}

/** Something that is waited for or held: a primitive, one key of it, or one limit of a throttle. */
export class Place {
  readonly origin: Origin;
  /** The key and the limit's name, as they are shown. */
  readonly detail: string;
  readonly waits = new Set<Wait>();
  readonly holds = new Set<Hold>();
  givenUp: GivenUp | undefined;
  /** The weight that its core counts as taken. */
  taken = 0;
  /** What has been said about it since it last moved. */
  reported: 'stall' | 'deadlock' | undefined;
  /** The core of its latest wait, unless that is a key's, which is never paused and never waits for time. */
  core: WeakRef<ObservedCore> | undefined;
  /** Whether only a release can let this wait go on: not time, an element or a signal. */
  blocks: ((wait: Wait) => boolean) | undefined;
  /** Whether it has moved since the last look. */
  hasMoved = false;
  #movedAt = -Infinity;

  constructor(origin: Origin, detail: string) {
    this.origin = origin;
    this.detail = detail;
  }

  /** Since when somebody has waited here with nothing granted or released. */
  get stillSince(): number {
    const [oldest] = this.waits;
    return Math.max(this.#movedAt, Math.min(oldest?.since ?? Infinity, this.givenUp?.since ?? Infinity));
  }

  /** Holds that began before the watching, or were too many to keep. */
  get hasUnseenHolders(): boolean {
    return [...this.holds].reduce((unseen, { weight }) => unseen - weight, this.taken) > 0;
  }

  get isWanted(): boolean {
    return this.waits.size > 0 || this.givenUp !== undefined;
  }

  /** Those behind a wait that only a release can help wait for the same holders. */
  get isJammed(): boolean {
    for (const wait of this.waits) if (this.blocks?.(wait)) return true;
    return this.givenUp !== undefined && this.blocks?.(this.givenUp.latest) === true;
  }

  get waitsForTime(): boolean {
    return this.core?.deref()?.label.waitsForTime?.() === true;
  }

  /** For how long it has been wanted, and has not moved. */
  stillFor(now: number): number {
    const onlyCancelled = this.waits.size === 0 && this.givenUp?.hasTimeout === false;
    return (onlyCancelled ? (this.givenUp as GivenUp).until : now) - this.stillSince;
  }

  move(now: number): void {
    this.#movedAt = now;
    this.hasMoved = true;
    this.reported = this.givenUp = undefined;
  }

  /** Leaves out of its standstill some time in which the program could not run. */
  excuse(millis: number, now: number): void {
    this.#movedAt = Math.min(now, this.stillSince + millis);
  }

  giveUp(wait: Wait, hasTimeout: boolean, now: number): void {
    const givenUp = (this.givenUp ??= { count: 0, since: wait.since, until: now, latest: wait, hasTimeout });
    givenUp.count++;
    givenUp.until = now;
    givenUp.latest = wait;
    givenUp.hasTimeout ||= hasTimeout;
  }
}

/** One call of `do`, or of a handler. What is waited for inside it counts as awaited by it. */
export interface Task {
  readonly waits: Set<Wait>;
  readonly holds: Set<Hold>;
}

interface Stay {
  /** The primitive or its key, and then any limits of a throttle. */
  readonly places: readonly [Place, ...Place[]];
  readonly site: Site | undefined;
  readonly since: number;
}

export interface Wait extends Stay {
  /** What it asks of each of its places. */
  readonly weights: readonly number[];
  readonly inside: readonly Task[];
  /** Where the waiter can say what it waits for. */
  readonly waiter: WeakRef<{ waitsFor(): string }> | undefined;
}

export interface Hold extends Stay {
  /** A `take` has no holder that its `free` could name. */
  kind: 'take' | 'permit' | 'lost permit' | 'task' | 'handler';
  weight: number;
  readonly task: Task;
}
