// A simulated clock, and seeded chance. The bundler puts these exports in place of the globals of the same names, also
// in the library.

const timers = new Map<number, { due: number; callback: () => void }>();
let time = 0;
let lastId = 0;

export function seededRandom(seed = 1): () => number {
  let state = seed;
  return () => (state = (state * 48_271) % 2_147_483_647) / 2_147_483_647;
}

// For the jitter of `retry`.
let random = seededRandom();
export { random as 'Math.random' };

export const performance = { now: (): number => time };

const dateNow = (): number => Date.UTC(2026, 0) + time;
export { dateNow as 'Date.now' };

export function setTimeout(callback: () => void, millis: number): number {
  timers.set(++lastId, { due: time + millis, callback });
  return lastId;
}

export function clearTimeout(id: number): void {
  timers.delete(id);
}

function allMicrotasksDone(): Promise<void> {
  const { port1, port2 } = new MessageChannel();
  return new Promise((resolve) => {
    port1.onmessage = () => resolve(port1.close());
    port2.postMessage(undefined);
  });
}

/** Fires the timers that are due before `end`, as fast as it can, and then starts again from 0 with none. */
export async function runClockUntil(end: number, signal: AbortSignal): Promise<void> {
  for (;;) {
    await allMicrotasksDone();
    time = Math.min(...Array.from(timers.values(), (timer) => timer.due));
    if (time >= end || signal.aborted) break;
    for (const [id, { due, callback }] of timers) {
      if (due > time) continue;
      timers.delete(id);
      callback();
    }
  }
  timers.clear();
  time = 0;
  random = seededRandom();
}
