import {
  checkBoolean,
  checkNumber,
  checkOptions,
  complaint,
  hasMethods,
  isObject,
} from '../../support/checks.js';
import {
  type Findings,
  LONGEST_NAME,
  MOST_QUOTAS,
  type Quota,
  type Reading,
  type Report,
  type Verdict,
} from './verdict.js';

const isAmount = (value: unknown): value is number => Number.isFinite(value) && (value as number) >= 0;

/** The quotas that a user's function gives, but for the unreadable: they come from a server, which may say anything. */
export function toReports(quotas: Quota[], source: string): Report[] {
  if (!Array.isArray(quotas) || !quotas.every(isObject))
    throw new TypeError(complaint(source, 'an array of quotas', quotas));
  return quotas
    .filter(({ limit, remaining }) => isAmount(remaining) && limit !== 0)
    .slice(0, MOST_QUOTAS)
    .map(({ name = '', limit, remaining, reset, refills }) => ({
      name: String(name).slice(0, LONGEST_NAME),
      limit: isAmount(limit) ? limit : undefined,
      remaining,
      reset: isAmount(reset) ? reset : undefined,
      refills: Boolean(refills),
      window: undefined,
      rounding: 0,
      atOnce: false,
    }));
}

/**
 * The reading, once the body and the user's callback have had their say. `fuller` are the findings with the body's
 * codes, and `mayRepeat` is asked only of a refusal.
 */
export function conclude(
  findings: Findings,
  fuller: Promise<Findings> | undefined,
  verdict: Verdict | undefined | PromiseLike<Verdict | undefined>,
  mayRepeat: () => boolean,
): Reading {
  if (fuller === undefined && !hasMethods(verdict, 'then'))
    return toReading(findings, verdict as Verdict | undefined, mayRepeat);
  const later = Promise.all([fuller, verdict]).then(([all = findings, given]) =>
    toReading(all, given, mayRepeat),
  );
  return { ...toReading(findings, undefined, mayRepeat), later };
}

function toReading(findings: Findings, verdict: Verdict | undefined, mayRepeat: () => boolean): Reading {
  const given = checkVerdict(verdict ?? {});
  const {
    final = findings.final,
    refused: isLimited = findings.isLimited,
    retryAfter = findings.retryAfter,
  } = given;
  const isSafe = given.refused ?? (findings.isUndone && !findings.isOnce);
  const isRepeated = isLimited && !final && !given.slowDown && isSafe && mayRepeat();
  const slowDown = !final && !isRepeated && (given.slowDown ?? isLimited);
  const isSuccess = findings.isSuccess && !isLimited && !final;
  const wait = (retryAfter as number) > 0 ? retryAfter : undefined;
  let quotas = given.quotas === undefined ? findings.quotas : toReports(given.quotas, "classify's quotas");
  // On a success that spends the last of a window, the wait is the reset, and often the more exact.
  if (isSuccess && wait !== undefined) {
    const exact = { reset: wait, rounding: wait % 1_000 === 0 ? 1_000 : 0 };
    quotas = quotas.map((quota) => (quota.remaining > 0 || quota.refills ? quota : { ...quota, ...exact }));
  }
  return {
    refused: isRepeated,
    final,
    slowDown,
    retryAfter: isRepeated || slowDown ? wait : undefined,
    quotas,
    perModel: findings.perModel,
    global: findings.global && (isRepeated || slowDown),
    isSuccess,
    spent: findings.spent,
  };
}

function checkVerdict(verdict: Verdict): Verdict {
  for (const [field, value] of Object.entries(checkOptions(verdict, "classify's result"))) {
    const name = `classify's ${field}`;
    if (value === undefined) continue;
    // A wait that has passed, or that a server left out, is negative or NaN, and is no wait.
    if (field === 'quotas') checkAmounts(value);
    else if (field === 'retryAfter') checkNumber(name, value, 'a number of milliseconds', () => true);
    else if (/^(refused|final|slowDown)$/.test(field)) checkBoolean(name, value);
    else throw new TypeError(`A verdict has no field ${JSON.stringify(field)}`);
  }
  return verdict;
}

/** An amount that a server left out is skipped, but text is the mistake of passing a header on as it came. */
function checkAmounts(quotas: unknown): void {
  for (const quota of Array.isArray(quotas) ? (quotas as (Quota | undefined)[]) : [])
    for (const field of ['limit', 'remaining', 'reset'] as const)
      if (typeof quota?.[field] === 'string')
        throw new TypeError(complaint(`classify's quotas[].${field}`, 'a number', quota[field]));
}
