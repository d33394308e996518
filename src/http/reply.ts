import { headerReader, parseDecimal } from '../retry/headers.js';
import { parseHttpDate } from '../retry/http-date.js';
import { readRetryAfter } from '../retry/retry-after.js';
import { complaint } from '../support/checks.js';
import { isPerModel, mayStateQuotas, type Quota, readDialects } from './dialects.js';

/** What a response says about our limits. */
export interface HttpReply {
  readonly quotas: Quota[];
  readonly isPerModel: boolean;
  readonly isRefusal: boolean;
  readonly retryAfter: number | undefined;
  /** A success that is about us: if it names no quota, its path may have none. */
  readonly isSuccess: boolean;
}

export interface ReplyRules {
  readonly readQuotas?: ((headers: Headers) => Quota[]) | undefined;
  readonly isRefusal?: ((response: Response) => boolean) | undefined;
}

const MOST_QUOTAS = 16;
const LONGEST_NAME = 100;
const PLAIN_SUCCESS: HttpReply = {
  quotas: [],
  isPerModel: false,
  isRefusal: false,
  retryAfter: undefined,
  isSuccess: true,
};

const isAmount = (value: unknown): value is number => Number.isFinite(value) && (value as number) >= 0;

/** Reads the responses of one origin, by that origin's clock. */
export class ReplyReader {
  readonly #origin: string;
  readonly #rules: ReplyRules;
  /** The least that the server's Unix time is ahead of our clock. */
  #lead = -Infinity;
  /** The latest `Date`, which all the replies of a second share. */
  #date: { text: string; time: number | undefined } = { text: '', time: undefined };

  constructor(origin: string, rules: ReplyRules) {
    this.#origin = origin;
    this.#rules = rules;
  }

  read(response: Response, sentAt: number, now: number): HttpReply {
    const { readQuotas, isRefusal } = this.#rules;
    const { headers, status } = response;
    const isCached = (parseDecimal(headers.get('Age') ?? '') ?? 0) > 0;
    const isAboutUs = !isCached && !(response.redirected && !response.url.startsWith(`${this.#origin}/`));
    const serverNow = this.#serverTime((isAboutUs && headers.get('Date')) || '', sentAt, now);
    const isSuccess = isAboutUs && status < 300;
    // On an API with no limits, looking for each dialect's headers took about 40% of the time that we add.
    if (isSuccess && !readQuotas && !isRefusal && !mayStateQuotas(headers)) return PLAIN_SUCCESS;
    const read = headerReader(isAboutUs ? headers : undefined);
    const quotas = believable(
      readQuotas && isAboutUs ? readQuotas(headers) : readDialects(read, serverNow, true),
    );
    const retryAfter = readRetryAfter(read, serverNow);
    const isSpent = retryAfter !== undefined || quotas.some(({ remaining }) => remaining === 0);
    return {
      // A limit of 0 is how some servers say "too many at once".
      quotas: quotas.filter(({ limit }) => limit !== 0),
      isPerModel: isPerModel(read),
      isRefusal: isRefusal
        ? isRefusal(response)
        : status === 429 || status === 503 || (status === 403 && isSpent),
      retryAfter,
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
function believable(quotas: Quota[]): Quota[] {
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
    }));
}
