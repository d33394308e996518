/**
 * One limit of an API, as a reply states it.
 * @category HTTP
 */
export interface Quota {
  /** The policy, resource, bucket or unit that the server names, such as `'tokens'` or `'search'`; else `''`. */
  name: string;
  /** The size of the quota. */
  limit: number | undefined;
  /** What is left of it. */
  remaining: number;
  /** Milliseconds from now; never negative. */
  reset: number | undefined;
  /** `true`: it refills evenly, and is full at `reset`. `false`: more may be there at `reset`. */
  refills: boolean;
}

/**
 * What a reply, a result or an error says about the limits. A field that is left out keeps the built-in reading.
 * @category HTTP
 */
export interface Verdict {
  /** It was not done because of a limit, so that it is safe to send again. */
  refused?: boolean | undefined;
  /** It was refused, and waiting will not help: the caller gets it at once, and the pace learns nothing. */
  final?: boolean | undefined;
  /** The caller gets it and it is not sent again, but the pace learns as from a refusal: a batch that was done in part. */
  slowDown?: boolean | undefined;
  /** Milliseconds in which nothing should be sent. */
  retryAfter?: number | undefined;
  /** The limits that it announces. */
  quotas?: Quota[] | undefined;
}

/** A quota as the line gets it: `remaining` at its worst, and `reset` never earlier than the truth. */
export interface Report extends Quota {
  /** The window's length, if the server states it. */
  window: number | undefined;
  /** By how much `reset` may be late: 1,000 for whole seconds, and 0 for exact values and users' own quotas. */
  rounding: number;
  /** `reset` was a point in time, so it counts from now. A span counts from when the request arrived. */
  isFromNow?: boolean;
  /** `limit` bounds the requests in flight, and is always defined. */
  atOnce: boolean;
}

/** All that the line is told of a reply, a result or an error. At most one of the first three is true. */
export interface Reading {
  /** Refused, and safe to send again. */
  readonly refused: boolean;
  /** Waiting will not help: the caller gets it, and the pace learns nothing. */
  readonly final: boolean;
  /** The pace learns as from a refusal, but the caller gets it. */
  readonly slowDown: boolean;
  /** Above 0, and only with `refused` or `slowDown`. */
  readonly retryAfter: number | undefined;
  readonly quotas: readonly Report[];
  /** Its quotas belong to the request's model. */
  readonly perModel: boolean;
  /** The refusal holds for every line of the origin. */
  readonly global: boolean;
  /** A success that is about us: if it names no quota, its route may have none. */
  readonly isSuccess: boolean;
  /** How many requests the origin counted. */
  readonly spent: number;
  /** Set when the body or a user's callback may yet change this reading. It may reject with the user's error. */
  readonly later?: Promise<Reading> | undefined;
}

export const SUCCESS: Reading = {
  refused: false,
  final: false,
  slowDown: false,
  retryAfter: undefined,
  quotas: [],
  perModel: false,
  global: false,
  isSuccess: true,
  spent: 1,
};

/** What the built-in reading has found in a reply, before a user's verdict. */
export interface Findings {
  /** A limit is why it failed. */
  isLimited: boolean;
  /** Sending it again does no work twice. */
  isUndone: boolean;
  /** It is not to be sent again, whatever a code says. */
  isOnce: boolean;
  final: boolean;
  retryAfter: number | undefined;
  quotas: Report[];
  perModel: boolean;
  global: boolean;
  isSuccess: boolean;
  spent: number;
}

/** A server may say anything, so what is kept of one reply is bounded. */
export const MOST_QUOTAS = 16;

export const LONGEST_NAME = 100;

/** @internal Of a request that got no reply, or an error that is the caller's. */
export const FAILURE: Reading = { ...SUCCESS, isSuccess: false };
