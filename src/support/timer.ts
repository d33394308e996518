// setTimeout fires at once when given more than this.
const LONGEST_DELAY = 2 ** 31 - 1;

/** Calls back after `millis`, however long; never, for Infinity. Returns the function that cancels it. */
export function startTimer(millis: number, callback: () => void): () => void {
  let handle: ReturnType<typeof setTimeout> | undefined;
  const arm = (left: number): void => {
    handle =
      left > LONGEST_DELAY
        ? setTimeout(() => arm(left - LONGEST_DELAY), LONGEST_DELAY)
        : setTimeout(callback, Math.ceil(left)); // hosts round down, which would fire early
  };
  if (millis < Infinity) arm(millis);
  return () => clearTimeout(handle);
}
