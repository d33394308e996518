// What a ledger keeps of a request, and of a report.
import type { HeapNode } from '../../support/heap.js';

/** One request's part in a ledger. */
export interface Debit extends HeapNode {
  readonly cost: number;
  readonly isEstimate: boolean;
  readonly sentAt: number;
  /** Its number among the ledger's requests. */
  readonly serial: number;
  /** The server has counted it by then, if ever. */
  readonly countedBy: number;
  /** The cost of the requests that were known to have been accepted when it was sent. */
  readonly reportedBefore: number;
  /** It was sent with no known room, to find out. */
  readonly isAsk: boolean;
  /** It left no room for another. */
  readonly isLast: boolean;
}

/** A lower bound on the remaining quota, from one report. */
export interface Floor {
  readonly remaining: number;
  /** The report was made by then. */
  readonly at: number;
  /** How many requests had been sent when its reply came. */
  readonly sent: number;
  /** The refill for each millisecond, up to `limit`; 0 for a window. */
  readonly rate: number;
  readonly limit: number;
  /** When more is expected. */
  resetAt: number | undefined;
}

/** Whether the request was counted after the report was made. Of two that were in flight together, either may be first. */
export function isAfter({ sentAt, serial }: Pick<Debit, 'sentAt' | 'serial'>, { at, sent }: Floor): boolean {
  return sentAt > at || (sentAt === at && serial > sent);
}

export function levelOf({ remaining, at, rate, limit }: Floor, now: number): number {
  return rate > 0 ? Math.min(remaining + rate * (now - at), limit) : remaining;
}
