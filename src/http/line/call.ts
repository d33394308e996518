import type { Terms } from '../../semaphore/options.js';
import type { Waiter } from '../../semaphore/waiter.js';
import type { HeapNode } from '../../support/heap.js';
import type { Debit } from '../ledger/entries.js';
import type { Reading } from '../reading/verdict.js';
import type { Lane } from './lanes.js';
import type { Account } from './quotas.js';
import type { Scope } from './scopes.js';

export type Outcome = PromiseSettledResult<unknown>;

/** What a front hands to a line: work that can be done, and done again, and what it costs. */
export interface Job {
  /** The parts of its route, the most general first. */
  readonly route: readonly string[];
  /** Divides the quotas of an API that counts for each model. */
  readonly model: string;
  /** A second signal that ends its waits. */
  readonly signal: AbortSignal | undefined;
  /** Whether it may be sent before its caller has the promise. */
  readonly mayStartAtOnce: boolean;
  cost(quota: string): number;
  isEstimated(quota: string): boolean;
  /** It is about to wait. */
  copyArguments?(): void;
  send(isLast: boolean): unknown;
  read(outcome: Outcome, sentAt: number, now: number): Reading;
  /** Nobody will get this outcome. */
  discard(outcome: Outcome): void;
  /** Another job's refusal, made fit to be this one's. */
  copy?(refusal: Outcome): Outcome;
}

export interface CallTerms extends Terms {
  readonly reserve: number;
}

/** When a waiting call's `timeout` runs out. */
export interface Deadline extends HeapNode {
  readonly call: Call;
  readonly at: number;
}

/** A job in a line, from its arrival through its refusals to its end. */
export class Call {
  readonly job: Job;
  readonly terms: CallTerms;
  /** Its place in the order of arrival, which it keeps when it is refused. */
  readonly order: number;
  /** Above 0 while it lets others ask first: its attempts, since the fewest ask first. */
  turn = 0;
  attempts = 0;
  /** The end of a back-off that is its own. */
  notBefore = -Infinity;
  /** The end of the last `Retry-After` that it got. */
  retryAt = -Infinity;
  /** How long it has waited, over all its attempts. */
  waited = 0;
  hasTimedOut = false;

  // While it waits.
  waiter: Waiter | undefined;
  lane: Lane | undefined;
  deadline: Deadline | undefined;
  heapIndex = 0;

  // While it is in flight.
  scope: Scope | undefined;
  debits: Map<Account, Debit> | undefined;
  flightIndex = 0;
  serial = 0;
  sentAt = 0;

  constructor(job: Job, terms: CallTerms, order: number) {
    this.job = job;
    this.terms = terms;
    this.order = order;
  }

  firedSignal(): AbortSignal | undefined {
    const { terms, job } = this;
    return terms.signal?.aborted ? terms.signal : job.signal?.aborted ? job.signal : undefined;
  }

  precedes(other: Call): boolean {
    return (
      (this.turn - other.turn || other.terms.priority - this.terms.priority || this.order - other.order) < 0
    );
  }
}
