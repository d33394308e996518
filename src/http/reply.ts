import type { Quota } from './reading/verdict.js';

/** A reading, as `OriginLine` takes it. */
export interface HttpReply {
  readonly quotas: readonly Quota[];
  readonly isPerModel: boolean;
  readonly isRefusal: boolean;
  readonly retryAfter: number | undefined;
  readonly isSuccess: boolean;
}
