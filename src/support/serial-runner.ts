import { RingBuffer } from './ring-buffer.js';

/**
 * Runs synchronous tasks one after another. A task that is added by a running one starts when that has returned, so
 * the order is kept and the stack stays flat. Tasks must not throw.
 */
export class SerialRunner {
  // The first one is running.
  readonly #tasks = new RingBuffer<() => void>();

  run(task: () => void): void {
    const tasks = this.#tasks;
    tasks.push(task);
    if (tasks.size > 1) return;
    for (; tasks.size > 0; void tasks.shift()) tasks.peek()();
  }
}
