import { discard } from './response.js';
import { type Reading, SUCCESS, type Verdict } from './verdict.js';

export type ClassifyOutcome = (
  outcome: PromiseSettledResult<unknown>,
) => Verdict | undefined | PromiseLike<Verdict | undefined>;

/** What the result or the error of a client's call says about the limits. */
export function readOutcome(
  outcome: PromiseSettledResult<unknown>,
  classify: ClassifyOutcome | undefined,
): Reading {
  const isSuccess = outcome.status === 'fulfilled';
  const refused = !isSuccess && (outcome.reason as { status?: unknown } | undefined)?.status === 429;
  const reading = isSuccess ? SUCCESS : { ...SUCCESS, isSuccess, refused };
  if (classify === undefined) return reading;
  const later = Promise.resolve(classify(outcome)).then((verdict) => ({
    ...reading,
    refused: verdict?.refused ?? refused,
    retryAfter: verdict?.retryAfter || undefined,
  }));
  return { ...reading, later };
}

/** Frees the connection of a refused result that nobody will read. */
export function discardOutcome(outcome: PromiseSettledResult<unknown>): void {
  if (outcome.status === 'fulfilled') discard(outcome.value as Response | undefined);
}
