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
}

/** @internal The options that a line needs, checked and with the defaults filled in. */
export interface FetchSettings {
  readonly concurrency: number;
  readonly maxAttempts: number;
  readonly maxWait: number;
  readonly onWait: ((wait: QuotaWait) => void) | undefined;
}
