import type { Label } from '../../semaphore/label.js';
import { notify } from '../../support/callbacks.js';
import { checkLimit, checkTime } from '../../support/checks.js';
import { Clock } from '../../support/clock.js';
import type { QuotaWait } from '../options.js';
import { Line } from './line.js';
import { trim } from './routes.js';

export interface LineOptions {
  concurrency?: number | undefined;
  maxAttempts?: number | undefined;
  maxWait?: number | undefined;
}

type OnWait = (line: Line, wait: Omit<QuotaWait, 'origin'>) => void;

const FORGOTTEN_AFTER = 300_000;
const MOST_IDLE_LINES = 1_000;
/** Forgetting a line whose quota is spent earns a refusal, so more of those are kept. */
const MOST_STOPPED_LINES = 10_000;

/** The lines of one front, by origin and key, and what they share. Idle lines are forgotten, with no timer. */
export class Lines {
  readonly label: Label;
  /** How an error names the call. */
  readonly caller: string;
  readonly concurrency: number;
  readonly maxAttempts: number;
  readonly maxWait: number;
  readonly clock = new Clock();
  running = 0;
  waiting = 0;
  /** Makes the error for each call, once the lines are closed. */
  refusal: (() => unknown) | undefined;
  /** Called when a call has ended. */
  onEnd: (() => void) | undefined;
  readonly #onWait: OnWait;
  readonly #lines = new Map<string, Line>();
  /** By origin, the pauses that hold for every key. */
  readonly #pauses = new Map<string, number>();

  constructor(label: Label, caller: string, options: LineOptions, onWait: OnWait) {
    const { concurrency = 64, maxAttempts = 10, maxWait = 7_200_000 } = options;
    this.label = label;
    this.caller = caller;
    this.#onWait = onWait;
    this.concurrency = checkLimit('concurrency', concurrency, 1);
    this.maxAttempts = checkLimit('maxAttempts', maxAttempts, 1);
    this.maxWait = checkTime('maxWait', maxWait);
  }

  lineOf(origin: string, key: string | undefined): Line {
    const id = idOf(origin, key);
    let line = this.#lines.get(id);
    if (line === undefined) {
      this.#forget(2, 1);
      this.#lines.set(id, (line = new Line(this, origin, key)));
    }
    return line;
  }

  all(): Line[] {
    this.#forget(this.#lines.size, 0);
    return [...this.#lines.values()];
  }

  end(line: Line): void {
    if (line.calls === 0 && this.#lines.size > 1) {
      this.#forget(1, 0);
      // After a burst, the lines that are looked at in turn may all be in use.
      if (this.#isSurplus(line, 0, this.clock.now())) this.#lines.delete(idOf(line.origin, line.key));
    }
    this.onEnd?.();
  }

  close(makeError: () => unknown): void {
    this.refusal ??= makeError;
    for (const { waits } of this.#lines.values()) waits?.core.shut(makeError);
  }

  pause(origin: string, until: number): void {
    trim(this.#pauses.set(origin, Math.max(until, this.pauseOf(origin))), MOST_IDLE_LINES);
  }

  pauseOf(origin: string): number {
    return this.#pauses.size === 0 ? -Infinity : (this.#pauses.get(origin) ?? -Infinity);
  }

  report(line: Line, millis: number, quota: string | undefined, refused: boolean): void {
    // Later, so that a listener which makes a call finds the line in order.
    queueMicrotask(() => notify(this.#onWait, line, { millis: Math.ceil(millis), quota, refused }));
  }

  /** Looks at that many lines, each in its turn, to make room for `more`. */
  #forget(count: number, more: number): void {
    const now = this.clock.now();
    for (const [id, line] of this.#lines) {
      if (count-- === 0) return;
      const isSurplus = this.#isSurplus(line, more, now);
      this.#lines.delete(id);
      if (!isSurplus) this.#lines.set(id, line);
    }
  }

  #isSurplus({ calls, usedAt, limits: { stoppedUntil } }: Line, more: number, now: number): boolean {
    const most = stoppedUntil > now ? MOST_STOPPED_LINES : MOST_IDLE_LINES;
    return (
      calls === 0 &&
      (this.#lines.size + more > most || now > Math.max(usedAt, stoppedUntil) + FORGOTTEN_AFTER)
    );
  }
}

const idOf = (origin: string, key: string | undefined): string =>
  key === undefined ? origin : `${origin} ${key}`;
