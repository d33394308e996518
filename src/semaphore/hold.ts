/** A waiting `do`. As a record it is half the size of a closure, which counts when 100,000 wait. */
export interface Hold<R> {
  /** A promise is resolved with the hold, and finding `then` here spares it a search of the prototype. */
  readonly then: undefined;
  readonly fn: () => R | PromiseLike<R>;
  readonly release: () => void;
}

/** Runs a hold that was granted, and gives its permits back when it has settled, before its caller goes on. */
export function runHold<R>({ fn, release }: Hold<R>): Promise<R> {
  try {
    const outcome = Promise.resolve(fn());
    outcome.then(release, release);
    return outcome;
  } catch (error) {
    release();
    throw error;
  }
}
