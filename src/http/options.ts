import { toTerms } from '../semaphore/options.js';
import { checkNumber, checkOptions } from '../support/checks.js';
import type { CallTerms } from './line/call.js';
import type { Quota } from './reading/verdict.js';

/**
 * A request, as `key` and `weights` see it.
 * @category HTTP
 */
export interface Outgoing {
  /** Absolute. */
  readonly url: URL;
  /** In capitals. */
  readonly method: string;
  /** A copy: changing it changes nothing that is sent. */
  readonly headers: Headers;
  /** The body, if it was given as a string. */
  readonly body: string | undefined;
}

/**
 * A wait that `onWait` is told of.
 * @category HTTP
 */
export interface QuotaWait {
  /** Such as `'https://api.example.com'`. */
  origin: string;
  /** How long the wait is expected to last. */
  millis: number;
  /** The name of the quota that is spent, if one is. */
  quota: string | undefined;
  /** Whether a refusal caused the wait. */
  refused: boolean;
}

/**
 * The calls to one origin with one key.
 * @category HTTP
 */
export interface LineStatus {
  /** Such as `'https://api.example.com'`. */
  origin: string;
  /** What the `key` option returned. */
  key: string | undefined;
  /** Requests in flight: sent, with their headers still to come. */
  running: number;
  /** Calls that wait to be sent. */
  waiting: number;
  /** As believed now, less what is in flight. */
  quotas: Quota[];
  /** Milliseconds until the line can send again; 0 if it is open. */
  pausedFor: number;
  /** The calls a second that refusals have taught it to keep to, if they have. */
  rate: number | undefined;
  /** How many sendings were not refused. */
  accepted: number;
  /** How many sendings were refused. */
  refused: number;
}

/**
 * Who goes first, and how long a call may wait.
 * @category HTTP
 */
export interface CallOptions {
  /** Higher goes first; equals go in order of arrival. Any finite number; the default is 0. */
  priority?: number | undefined;
  /**
   * The share of each announced quota that these calls leave to others: from 0, the default, to below 1. Above 0, they
   * also leave one of the `concurrency` slots to higher priorities.
   */
  reserve?: number | undefined;
  /**
   * The most milliseconds that a call waits in all, over its attempts. It never limits the request itself. The caller
   * then gets the call's last refusal, or else a `TimeoutError`: at once, if a longer wait has been announced.
   */
  timeout?: number | undefined;
  /** Ends the waits with its `reason`. What has been sent finishes. */
  signal?: AbortSignal | undefined;
}

/** @internal */
export function toCallTerms(options: CallOptions, method: string): CallTerms {
  const { priority, reserve = 0 } = checkOptions(options);
  checkNumber('reserve', reserve, 'a number >= 0 and < 1', (share) => share >= 0 && share < 1);
  return { ...toTerms(options, method, 1, priority), reserve };
}

/** @internal Whoever passes `{ limit, interval }` expects them to be kept. */
export function checkNoOthers(owner: string, others: object): void {
  for (const [name, value] of Object.entries(others))
    if (value !== undefined) throw new TypeError(`${owner} has no option ${JSON.stringify(name)}`);
}

/** @internal A checked copy, in which no name is inherited. */
export function checkWeights(weights: Record<string, number> | undefined, name: string): typeof weights {
  if (weights === undefined) return undefined;
  for (const [quota, weight = 0] of Object.entries(checkOptions(weights, name)))
    checkNumber(`weights.${quota}`, weight, 'a finite number >= 0', (cost) => cost >= 0 && cost < Infinity);
  return Object.assign(Object.create(null) as object, weights);
}
