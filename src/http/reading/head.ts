import { type HeaderReader, parseDecimal, toWait } from '../../retry/headers.js';
import { withCodes } from './codes.js';
import { isPerModel, readStatements, type Statement } from './dialects.js';
import { type Moment, parseWait } from './times.js';
import { type Findings, LONGEST_NAME, MOST_QUOTAS, type Report } from './verdict.js';

/** What a status and headers say. `own` are the quotas that a user's function has read, if there is one. */
export function readHead(
  status: number,
  read: HeaderReader,
  moment: Moment,
  isIdempotent: boolean,
  own?: Report[],
): Findings {
  let quotas = own ?? readStatements(read, moment).slice(0, MOST_QUOTAS).map(atWorst);
  // Of what a cache has kept, only a window that has not ended yet still holds.
  if (moment.age > 0 && status < 400)
    quotas = quotas.filter(({ reset, rounding }) => reset && rounding <= 1_000);
  // A wait is asked for now, however old the rest is. One of 0 is no wait.
  const waitIn = (name: string): number | undefined => parseWait(read(name), { now: moment.now, age: 0 });
  let retryAfter = toWait(parseDecimal(read('Retry-After-Ms')), moment.now) || waitIn('Retry-After');
  if (status === 429 && quotas.length === 0)
    retryAfter ||= waitIn(read.names.find((name) => name.endsWith('limit-reset')) ?? '');
  const isSpent = quotas.some(({ remaining }) => remaining === 0);
  // Some servers send Retry-After with every reply, so beside quotas that have room it does not make a 404 a refusal.
  const asksToWait = Boolean(retryAfter) && (status === 403 || isSpent || quotas.length === 0);
  const isOverload = status === 503 || status === 529;
  const findings = {
    isLimited:
      status === 429 || isOverload || (status === 403 && isSpent) || (isClientError(status) && asksToWait),
    // An overload may come after the work was done.
    isUndone: isIdempotent || !isOverload,
    isOnce: read('X-Should-Retry') === 'false',
    final: false,
    retryAfter,
    // A limit of 0 is how some servers say "too many at once".
    quotas: quotas.filter(({ limit }) => limit !== 0),
    perModel: isPerModel(read),
    global: /^true$/i.test(read('X-RateLimit-Global')),
    isSuccess: status < 300 && moment.age === 0,
    spent: 1,
  };
  return status < 400 ? findings : withCodes(findings, { code: read('X-Amzn-ErrorType') });
}

export function isClientError(status: number): boolean {
  return status >= 400 && status < 500;
}

function atWorst({ surplus = 0, haste = 0, ...quota }: Statement): Report {
  const { limit, remaining, reset, window } = quota;
  quota.name = quota.name.slice(0, LONGEST_NAME);
  // A limit on requests at once is whole again as soon as they are answered.
  if (quota.atOnce && limit !== undefined)
    return { ...quota, remaining: limit, reset: 0, refills: true, rounding: 0 };
  return {
    ...quota,
    remaining: Math.max(0, remaining - surplus),
    // With no reset, what was spent is back within a window.
    reset: reset === undefined ? window : reset + haste,
    rounding: reset === undefined ? (window ?? 0) : quota.rounding,
    atOnce: false,
  };
}
