import { ignore } from '../support/callbacks.js';
import type { HeapNode } from '../support/heap.js';
import type { Terms } from './options.js';

/** Runs at the very moment of a grant, so that nothing can come between the permit and what it stands for. */
export type Step<Argument, Result> = (argument: Argument) => Result;

/** One place in a line. The step's argument is kept apart from it so that a wait needs no closure. */
export interface Waiter {
  readonly terms: Terms;
  readonly step: Step<unknown, unknown>;
  argument: unknown;
  resolve: (result: unknown) => void;
  /** Left out where `resolve` is a promise's own and can do both jobs. Use {@link refuse}. */
  reject: ((error: unknown) => void) | undefined;
  /** Removes the timer and the abort listener, where the terms needed them. */
  stopWatching: (() => void) | undefined;
  previous: Waiter | undefined;
  next: Waiter | undefined;
  rank: Rank | undefined;
}

/** The place of a waiter whose priority is not the default. */
export interface Rank extends HeapNode {
  readonly waiter: Waiter;
  arrival: number;
}

export function createWaiter<A, R>(
  step: Step<A, R>,
  argument: A,
  terms: Terms,
  resolve: (result: R) => void = ignore,
  reject?: (error: unknown) => void,
): Waiter {
  return {
    terms,
    step,
    argument,
    resolve,
    reject,
    stopWatching: undefined,
    previous: undefined,
    next: undefined,
    rank: undefined,
  } as Waiter;
}

export function refuse({ resolve, reject }: Waiter, error: unknown): void {
  if (reject === undefined) resolve(Promise.reject(error));
  else reject(error);
}
