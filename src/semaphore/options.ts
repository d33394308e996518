import { checkCount, checkNumber, checkOptions, checkSignal, checkTime } from '../support/checks.js';

/**
 * The two ways to give up a wait. A caller that gives up has taken and stored nothing.
 * @category Options
 */
export interface WaitOptions {
  /** Rejects the wait with the signal's `reason`, even if it fired earlier and there is no need to wait. */
  signal?: AbortSignal | undefined;
  /**
   * Milliseconds to wait before rejecting with {@link TimeoutError}. It never limits the work that follows.
   * `0` does not wait; the default is `Infinity`.
   */
  timeout?: number | undefined;
}

/**
 * How much a caller asks for, and how urgently.
 * @category Options
 */
export interface TryOptions {
  /** How many permits to take, all at once. An integer ≥ 1; the default is 1. */
  weight?: number | undefined;
  /** Higher goes first; equals go in order of arrival. Any finite number; the default is 0. */
  priority?: number | undefined;
}

/**
 * Everything that a wait for permits accepts.
 * @category Options
 */
export interface TakeOptions extends WaitOptions, TryOptions {}

/** @internal The names in {@link WaitOptions}, for `noteOptions`. */
export const WAIT_OPTIONS = 'signal timeout';
/** @internal */
export const TRY_OPTIONS = 'weight priority';
/** @internal */
export const TAKE_OPTIONS = 'signal timeout weight priority';
/** @internal */
export const LOCK_OPTIONS = 'signal timeout priority';

/** @internal A caller's options, checked and with the defaults filled in. */
export interface Terms {
  readonly weight: number;
  readonly priority: number;
  readonly signal: AbortSignal | undefined;
  readonly timeout: number;
  /** The method that was called, for the message of a timeout. */
  readonly method: string;
}

/** @internal Decides which options a method honours, so that a stray `weight` cannot unbalance a lock. */
export type TermsReader = (options: TakeOptions | undefined, method: string) => Terms;

/** @internal */
export const PLAIN_TERMS: Terms = {
  weight: 1,
  priority: 0,
  signal: undefined,
  timeout: Infinity,
  method: '',
};

/** @internal */
export function checkPriority(priority = 0): number {
  return checkNumber('priority', priority, 'a finite number', Number.isFinite);
}

/** @internal */
export function toTerms(
  { signal, timeout = Infinity }: WaitOptions,
  method = '',
  weight = 1,
  priority?: number,
): Terms {
  return {
    weight: checkCount('weight', weight),
    priority: checkPriority(priority),
    signal: checkSignal(signal),
    timeout: checkTime('timeout', timeout),
    method,
  };
}

/** @internal */
export const waitTerms: TermsReader = (options, method) =>
  options === undefined ? PLAIN_TERMS : toTerms(checkOptions(options), method);

/** @internal */
export const lockTerms: TermsReader = (options, method) =>
  options === undefined ? PLAIN_TERMS : toTerms(checkOptions(options), method, 1, options.priority);

/** @internal */
export const takeTerms: TermsReader = (options, method) =>
  options === undefined
    ? PLAIN_TERMS
    : toTerms(checkOptions(options), method, options.weight, options.priority);

/** @internal */
export const tryTerms = (options: TryOptions | undefined): Terms =>
  options === undefined
    ? PLAIN_TERMS
    : toTerms(PLAIN_TERMS, '', checkOptions(options).weight, options.priority);
