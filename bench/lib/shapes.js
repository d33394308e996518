// Loops that every contender of a workload shares. Each process runs one contender, so they stay monomorphic.

export const sumBelow = (count) => (count * (count - 1)) / 2;

/** Runs `loop(times, index)` for each of `callers` at once, with `size` operations in all. */
export function together(callers, size, loop) {
  return Promise.all(Array.from({ length: callers }, (_, index) => loop(size / callers, index)));
}

/** A task that awaits once, and counts how often it ran and how many ran at once. */
export function meteredTask() {
  const meter = { finished: 0, running: 0, peak: 0 };
  const task = async () => {
    if (++meter.running > meter.peak) meter.peak = meter.running;
    await undefined;
    meter.running--;
    meter.finished++;
  };
  return { task, result: () => `${meter.finished} tasks, ${meter.peak} at once` };
}

export async function sum(source) {
  let total = 0;
  for await (const value of source) total += value;
  return total;
}
