import process from 'node:process';
import { noteOptions, observe } from '../semaphore/observer.js';
import { checkFunction, checkNumber, checkOptions } from '../support/checks.js';
import { dispose } from '../support/dispose.js';
import { findNewKnots } from './knots.js';
import { clearInterval, now, setInterval, setTimeout } from './real-time.js';
import { Recorder } from './recorder.js';
import { knotMessage, leakMessage, reportText } from './wording.js';

/**
 * A suspicion that the program is stuck, and what was seen.
 * @category Debugging
 */
export interface Finding {
  /**
   * `'stall'`: callers wait, or have timed out, where nothing moves. `'deadlock'`: a stall whose holders all wait for each other. `'leak'`: a
   * permit that can no longer be released.
   */
  readonly kind: 'deadlock' | 'stall' | 'leak';
  /** Starts with the kind, and cites the `file:line` of each waiter and holder. It shows keys, and never elements. */
  readonly message: string;
}

/**
 * What {@link watch} returns. Disposing of it stops it.
 * @category Debugging
 */
export interface Watcher extends Disposable {
  /** Who holds and who waits now and, for each line that makes primitives, their grants and their waiting time. */
  report(): string;
  /** The last 100,000 waits and holds as Trace Event JSON, for Perfetto or Chrome's performance panel. */
  trace(): string;
  /** Ends the watching. A second call does nothing. */
  stop(): void;
}

// From one look. More than this are one fault repeated, and would bury the first.
const MOST_FINDINGS = 20;

let stopLatest: (() => void) | undefined;

/**
 * Watches every in-process primitive, and tells of stalls, deadlocks and leaked permits, each once. Call it before the
 * primitives are made. It stops any earlier watcher, and keeps neither the process nor a primitive alive.
 *
 * @example
 * ```ts
 * const watcher = watch({ stallAfter: 2_000, onFinding: ({ message }) => console.warn(message) });
 * const section = new CriticalSection();
 * await section.do(() => console.log(watcher.report()));
 * watcher.stop();
 * ```
 * @category Debugging
 */
export function watch(
  options: {
    /** How many milliseconds a wait may stand still. The default is 5,000; with `Infinity` only the exit counts. */
    stallAfter?: number | undefined;
    /** Hears of each finding, in place of `console.error`. At the exit, only what it does synchronously happens. */
    onFinding?: ((finding: Finding) => void) | undefined;
  } = {},
): Watcher {
  const { stallAfter = 5_000, onFinding = logFinding } = checkOptions(options);
  checkStallAfter('stallAfter', stallAfter);
  checkFunction('onFinding', onFinding);
  stopLatest?.();

  const tell = (kind: Finding['kind'], message: string): void => {
    if (stopLatest !== stop) return;
    // Unlike the library's other listeners it is not rethrown: watching must not end the program.
    new Promise((resolve) => resolve(onFinding({ kind, message }))).catch((error: unknown) => {
      console.error(`${message}\nonFinding failed on that:`, error);
    });
  };
  const leaksTold = new Set<string>();
  const recorder = new Recorder((hold) => {
    const id = `${hold.site?.text} ${hold.places[0].origin.site?.text}`;
    if (!leaksTold.has(id)) tell('leak', leakMessage(hold, now()));
    leaksTold.add(id);
  });
  const { places, trace } = recorder;

  const look = (ranDry: boolean): void => {
    const time = now();
    const knots = findNewKnots(places.inUse, time, stallAfter, ranDry);
    knots.sort((a, b) => Number(a.kind === 'stall') - Number(b.kind === 'stall'));
    knots.slice(0, MOST_FINDINGS).forEach((knot, index) => {
      const more = index === MOST_FINDINGS - 1 ? knots.length - MOST_FINDINGS : 0;
      tell(
        knot.kind,
        knotMessage(knot, time, ranDry) + (more > 0 ? `\n  and ${more} more findings are left out` : ''),
      );
    });
  };
  const period = Math.max(1, Math.min(stallAfter / 10, 250));
  let lookedAt = now();
  const timer = setInterval(() => {
    // A timer this late means that the program was stopped, as at a breakpoint, and no holder could go on.
    const time = now();
    const lost = time - lookedAt - 2 * period;
    if (lost > 0) for (const place of places.inUse) place.excuse(lost, time);
    look(false);
    lookedAt = now();
  }, period).unref();
  const stopListening = onRunningDry(() => look(true));
  const stop = (): void => {
    if (stopLatest !== stop) return;
    stopLatest = undefined;
    observe(undefined);
    clearInterval(timer);
    stopListening();
    recorder.stop();
  };
  stopLatest = stop;
  observe(recorder);
  noteOptions('watch', options, 'stallAfter onFinding');

  return {
    report: () => reportText(places.inUse, places.origins.values(), now()),
    trace: () => trace.toJson(places.inUse, now()),
    stop,
    [dispose]: stop,
  };
}

/** @internal */
export function checkStallAfter(name: string, value: unknown): number {
  return checkNumber(name, value, 'a number of milliseconds > 0', (millis) => millis > 0);
}

/** Calls back as the process exits for want of work, and not where `process.exit()` or an error ends it. */
function onRunningDry(callback: () => void): () => void {
  let isDry = false;
  const onBeforeExit = (): void => {
    isDry = true;
    // It runs only if one of the program's own listeners has found more to do. An immediate would keep Bun going.
    setTimeout(() => (isDry = false), 0).unref();
  };
  const onExit = (): void => {
    if (isDry) callback();
  };
  process.on('beforeExit', onBeforeExit);
  process.prependListener('exit', onExit);
  return () => {
    process.off('beforeExit', onBeforeExit);
    process.off('exit', onExit);
  };
}

function logFinding({ message }: Finding): void {
  console.error(message);
}
