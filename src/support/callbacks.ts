import { isObject } from './checks.js';

export function ignore(): void {
  // A shared function, so that "do nothing" costs no closure.
}

export function identity<T>(value: T): T {
  return value;
}

/** Raises an error that has no caller to go to, as an event listener's would be. */
export function throwLater(error: unknown): void {
  queueMicrotask(() => {
    throw error;
  });
}

/** Calls a user's listener, whose failure must not interrupt the library. */
export function notify<Args extends unknown[]>(
  listener: ((...args: Args) => unknown) | undefined,
  ...args: Args
): void {
  try {
    listener?.(...args);
  } catch (error) {
    throwLater(error);
  }
}

/**
 * Returns `thrown`, the error of a callback that was handling `first`, with `first` attached: as `cause` or, where it
 * has another cause, as `suppressed`. It is not wrapped, since its caller may be looking for that very error.
 */
export function keepingFirst(thrown: unknown, first: unknown): unknown {
  const causes = new Set([first]);
  for (const error of causes) causes.add((error as Error | null | undefined)?.cause);
  // A callback that rethrows the error, or a cause of it, must not make the chain circular.
  if (isObject(thrown) && !causes.has(thrown)) {
    const key = ((thrown as Error).cause ?? first) === first ? 'cause' : 'suppressed';
    Reflect.defineProperty(thrown, key, { value: first, writable: true, configurable: true });
  }
  return thrown;
}
