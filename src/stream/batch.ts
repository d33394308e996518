import type { ClosableIterator, Source } from '../queue/interfaces.js';
import { noteOptions } from '../semaphore/observer.js';
import { ignore } from '../support/callbacks.js';
import { checkLimit, checkOptions, checkSource, checkTime } from '../support/checks.js';
import { startTimer } from '../support/timer.js';
import { pump } from './pump.js';

/**
 * Yields arrays of up to `size` values. A partial one goes out `maxWait` milliseconds after its first value (by
 * default never), and before an end or an error. Closing it closes the source at once, and discards a partial batch.
 *
 * @example
 * ```ts
 * for await (const rows of batch([1, 2, 3], { size: 2, maxWait: 100 })) console.log(rows); // [1, 2], [3]
 * ```
 * @category Operators
 */
export function batch<T>(
  source: Source<T>,
  options: { size: number; maxWait?: number | undefined },
): ClosableIterator<T[]> {
  noteOptions('batch', options, 'size maxWait');
  checkSource('source', source);
  const { size, maxWait = Infinity } = checkOptions(options);
  checkLimit('size', size, 1);
  checkTime('maxWait', maxWait);
  return pump<T, T[]>('batch', [source], (emit) => {
    let values: T[] = [];
    let stopTimer: () => void = ignore;
    const flush = (): void => {
      stopTimer();
      if (values.length > 0) emit(values);
      values = [];
    };
    const accept = (value: T): void => {
      values.push(value);
      if (values.length === size) flush();
      else if (values.length === 1) stopTimer = startTimer(maxWait, flush);
    };
    return { accept, flush };
  });
}
