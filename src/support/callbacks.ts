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
