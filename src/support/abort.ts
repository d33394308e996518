import { ignore } from './callbacks.js';

interface Watch {
  readonly callbacks: Set<() => void>;
  readonly listener: () => void;
}

const watches = new WeakMap<AbortSignal, Watch>();
const standInReasons = new WeakMap<AbortSignal, Error>();

/**
 * Why a signal has fired. Older signals, such as React Native's, have no `reason`: each gets one `AbortError`, which
 * is a plain `Error` because such hosts have no `DOMException` either.
 */
export function abortReason(signal: AbortSignal): unknown {
  if (signal.reason !== undefined) return signal.reason;
  if (!standInReasons.has(signal)) {
    standInReasons.set(
      signal,
      Object.assign(new Error('This operation was aborted'), { name: 'AbortError' }),
    );
  }
  return standInReasons.get(signal);
}

/** In place of the method of that name, which older signals lack. */
export function throwIfAborted(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw abortReason(signal);
}

/** `controller.abort(reason)`, which also keeps the reason where the host's own controllers would drop it. */
export function abortWith(controller: AbortController, reason: unknown): void {
  const { signal } = controller;
  if (!('reason' in signal)) Object.assign(signal, { reason });
  controller.abort(reason);
}

/**
 * Calls back when a signal that has not fired yet does. Returns the function that stops watching, which the
 * caller must call however its wait ends. All callbacks on a signal share one listener: hosts warn about many,
 * and take linear time to add or remove each.
 */
export function onAbort(signal: AbortSignal | undefined, callback: () => void): () => void {
  if (signal === undefined) return ignore;
  const { callbacks, listener } = watches.get(signal) ?? startWatch(signal);
  callbacks.add(callback);
  return () => {
    if (!callbacks.delete(callback) || callbacks.size > 0) return;
    watches.delete(signal);
    signal.removeEventListener('abort', listener);
  };
}

/** {@link onAbort} that passes the reason, and calls back at once if the signal has already fired. */
export function whenAborted(
  signal: AbortSignal | undefined,
  callback: (reason: unknown) => void,
): () => void {
  const listener = (): void => callback(abortReason(signal as AbortSignal));
  if (!signal?.aborted) return onAbort(signal, listener);
  listener();
  return ignore;
}

function startWatch(signal: AbortSignal): Watch {
  const callbacks = new Set<() => void>();
  const listener = (): void => {
    for (const callback of callbacks) callback();
  };
  const watch = { callbacks, listener };
  watches.set(signal, watch);
  signal.addEventListener('abort', listener);
  return watch;
}
