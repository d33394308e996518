import { headerReader, parseDecimal } from '../../retry/headers.js';
import { parseHttpDate } from '../../retry/http-date.js';
import { readRetryAfter } from '../../retry/retry-after.js';
import { ignore } from '../../support/callbacks.js';
import { complaint } from '../../support/checks.js';
import { isPerModel, mayStateQuotas, readDialects } from './dialects.js';
import { type Quota, type Reading, type Report, SUCCESS, type Verdict } from './verdict.js';
import type { Outgoing } from '../options.js';

/** What the reader needs to know of the request. */
export interface Sent {
  readonly url: URL;
  readonly isIdempotent: boolean;
  readonly isRepeatable: boolean;
  toOutgoing(): Outgoing;
}

export interface ResponseRules {
  readonly readQuotas?: ((headers: Headers) => Quota[]) | undefined;
  readonly isRefusal?: ((response: Response) => boolean) | undefined;
  readonly classify?:
    | ((response: Response, request: Outgoing) => Verdict | undefined | PromiseLike<Verdict | undefined>)
    | undefined;
}

const MOST_QUOTAS = 16;
const LONGEST_NAME = 100;

const isAmount = (value: unknown): value is number => Number.isFinite(value) && (value as number) >= 0;

/** Reads the responses of one origin, by that origin's clock. */
export class ResponseReader {
  readonly #origin: string;
  readonly #rules: ResponseRules;
  /** The least that the server's Unix time is ahead of our clock. */
  #lead = -Infinity;
  /** The latest `Date`, which all the replies of a second share. */
  #date: { text: string; time: number | undefined } = { text: '', time: undefined };

  constructor(origin: string, rules: ResponseRules) {
    this.#origin = origin;
    this.#rules = rules;
  }

  read(response: Response, call: Sent, sentAt: number, now: number): Reading {
    const { readQuotas, isRefusal } = this.#rules;
    const { headers, status } = response;
    const isCached = (parseDecimal(headers.get('Age') ?? '') ?? 0) > 0;
    const isAboutUs = !isCached && !(response.redirected && !response.url.startsWith(`${this.#origin}/`));
    const serverNow = this.#serverTime((isAboutUs && headers.get('Date')) || '', sentAt, now);
    const isSuccess = isAboutUs && status < 300;
    // On an API with no limits, looking for each dialect's headers took about 40% of the time that we add.
    if (isSuccess && !readQuotas && !isRefusal && !mayStateQuotas(headers)) return SUCCESS;
    const read = headerReader(isAboutUs ? headers : undefined);
    const quotas = believable(
      readQuotas && isAboutUs ? readQuotas(headers) : readDialects(read, serverNow, true),
    );
    const retryAfter = readRetryAfter(read, serverNow);
    const isSpent = retryAfter !== undefined || quotas.some(({ remaining }) => remaining === 0);
    const isLimited = isRefusal
      ? isRefusal(response)
      : status === 429 || status === 503 || (status === 403 && isSpent);
    // A 503 may come after the work was done.
    const mayRepeat =
      call.isRepeatable && (status !== 503 || call.isIdempotent) && headers.get('X-Should-Retry') !== 'false';
    return {
      ...SUCCESS,
      refused: isLimited && mayRepeat,
      slowDown: isLimited && !mayRepeat,
      retryAfter: (isLimited && retryAfter) || undefined,
      // A limit of 0 is how some servers say "too many at once".
      quotas: quotas.filter(({ limit }) => limit !== 0),
      perModel: isPerModel(read),
      isSuccess,
    };
  }

  /**
   * Never later than the server's own time, so that no reset is expected early. `Date` is rounded down to a second, and
   * the reply that came soonest after a full second tells best how much.
   */
  #serverTime(text: string, sentAt: number, now: number): number {
    // Through the reader, since a proxy may have repeated the header.
    if (text !== this.#date.text)
      this.#date = { text, time: parseHttpDate(headerReader({ date: text })('Date'), Date.now()) };
    const date = this.#date.time;
    if (date === undefined) return Date.now();
    const isSetBack = sentAt + this.#lead >= date + 1_000;
    this.#lead = Math.max(date - now, isSetBack ? -Infinity : this.#lead);
    return now + this.#lead;
  }
}

/** A server, or a user's reader of what it sends, may say anything. */
function believable(quotas: Quota[]): Report[] {
  if (!Array.isArray(quotas)) throw new TypeError(complaint("readQuotas' result", 'an array', quotas));
  return quotas
    .filter(({ remaining }) => isAmount(remaining))
    .slice(0, MOST_QUOTAS)
    .map(({ name = '', limit, remaining, reset, refills }) => ({
      name: String(name).slice(0, LONGEST_NAME),
      limit: isAmount(limit) ? limit : undefined,
      remaining,
      reset: isAmount(reset) ? reset : undefined,
      refills,
      window: undefined,
      rounding: 0,
      atOnce: false,
    }));
}

/** Frees the connection of a response that nobody will read. */
export function discard(response: Response | undefined): void {
  const body = response?.body as Partial<ReadableStream> | null | undefined;
  body?.cancel?.().catch(ignore);
}

/** A refusal for a call that is never sent. */
export function copyOf({ status, statusText, headers }: Response): Response {
  return new Response(null, { status, statusText, headers });
}
