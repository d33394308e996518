import { label } from '../semaphore/label.js';
import { noteOptions } from '../semaphore/observer.js';
import { checkFunction, checkOptionalFunction, checkOptions, complaint } from '../support/checks.js';
import { FetchCall, httpUrlOf } from './fetch-call.js';
import type { CallTerms, Job, Outcome } from './line/call.js';
import type { Line } from './line/line.js';
import { Lines } from './line/lines.js';
import {
  type CallOptions,
  checkNoOthers,
  type LineStatus,
  type Outgoing,
  type QuotaWait,
  toCallTerms,
} from './options.js';
import { copyOf, discard, ResponseReader } from './reading/response.js';
import { FAILURE, type Quota, type Reading, type Verdict } from './reading/verdict.js';

/**
 * A `fetch` that can also say what it believes.
 * @category HTTP
 */
export type ThrottledFetch = typeof fetch & {
  /** One entry for each origin and key in use. */
  status(): LineStatus[];
  /**
   * A `fetch` on the same lines and quotas, with these options for its calls. Options that it is not given stay as they
   * are in this one.
   *
   * @example
   * ```ts
   * const api = throttledFetch();
   * const background = api.with({ reserve: 0.2 });
   * const interactive = api.with({ priority: 1, timeout: 10_000 });
   * ```
   */
  with(options: CallOptions): ThrottledFetch;
};

const MOST_SEGMENTS = 8;
const LONGEST_PATH = 200;
/** A number, or a longer word with a digit in it, as a UUID or a hash is. A version such as "v2" is neither. */
const ID = /^\d+$|^(?=.*\d).{8}/;

/** Only a reply can be a refusal, or be unreadable. */
type Reply = PromiseFulfilledResult<Response>;

/** A call of `fetch`, as a line sees it. */
class FetchJob extends FetchCall implements Job {
  readonly mayStartAtOnce = true;
  fetch!: typeof fetch;
  reader!: ResponseReader;
  #route: string[] | undefined;

  /** The path, with the segments that look like ids left out, and then the method. */
  get route(): string[] {
    const segments = (): string[] => this.url.pathname.slice(1, LONGEST_PATH).split('/', MOST_SEGMENTS);
    return (this.#route ??= [...segments().map((part) => (ID.test(part) ? '' : part)), ` ${this.method}`]);
  }

  send(isLast: boolean): Promise<Response> {
    // A browser's fetch refuses to be called as a method.
    const { fetch } = this;
    return fetch(...this.takeArguments(isLast));
  }

  read(outcome: Outcome, sentAt: number, now: number): Reading {
    return outcome.status === 'rejected'
      ? FAILURE
      : this.reader.read(outcome.value as Response, this, sentAt, now);
  }

  discard(outcome: Outcome): void {
    discard((outcome as Reply).value);
  }

  copy(refusal: Outcome): Outcome {
    return { status: 'fulfilled', value: copyOf((refusal as Reply).value) };
  }
}

/**
 * Makes a `fetch` that keeps within the rate limits which an API announces in its replies, or else learns the pace from
 * its refusals. A refused request is sent again. Make one, and send all of the API's requests through it.
 *
 * Calls that spend the same quotas go in order of arrival. A request's signal ends its wait, and nothing is then sent.
 * [The manual](../../docs/http.md) says what is promised.
 *
 * @throws Its calls reject as `fetch` does, and with {@link waitline!TimeoutError} for a wait beyond `maxWait`.
 * @example
 * ```ts
 * const fetchApi = throttledFetch({ onWait: ({ origin, millis }) => console.log(origin, millis) });
 * const response = await fetchApi('data:,pong');
 * ```
 * @category HTTP
 */
export function throttledFetch(
  options: {
    /** What sends the requests. The default is the global `fetch` as it is now, so that the result may replace it. */
    fetch?: typeof fetch | undefined;
    /** The most requests that await their headers, for each origin and key. The default is 64. */
    concurrency?: number | undefined;
    /** The most sendings of one refused request; then the caller gets the refusal. The default is 10. */
    maxAttempts?: number | undefined;
    /** The longest announced wait that is sat out, in milliseconds. The default is 2 hours. */
    maxWait?: number | undefined;
    /** Divides an origin's line, by account or by route. `status()` and the watcher show it, so return no secret. */
    key?: ((request: Outgoing) => string) | undefined;
    /** A request's cost, by the quota's name. It replaces the estimate for those names. */
    weights?: ((request: Outgoing) => Record<string, number> | undefined) | undefined;
    /** Reads a dialect that is not built in. It replaces {@link readQuotas}. */
    readQuotas?: ((headers: Headers) => Quota[]) | undefined;
    /** Replaces [the built-in rule](../../docs/apis.md#refusals). It must not read the body. */
    isRefusal?: ((response: Response) => boolean | PromiseLike<boolean>) | undefined;
    /** Says what a reply means. The fields that it sets replace the built-in reading. It may read the body. */
    classify?:
      | ((response: Response, request: Outgoing) => Verdict | undefined | PromiseLike<Verdict | undefined>)
      | undefined;
    /** Called for each refusal that pauses a line, and for each other wait of a second or more. */
    onWait?: ((wait: QuotaWait) => void) | undefined;
  } = {},
): ThrottledFetch {
  const { fetch: send = globalThis.fetch, key, weights, onWait, ...rest } = checkOptions(options);
  const { readQuotas, isRefusal, classify, concurrency, maxAttempts, maxWait, ...others } = rest;
  checkNoOthers('throttledFetch()', others);
  checkFunction('fetch', send);
  const rules = { readQuotas, isRefusal, classify };
  for (const [name, value] of Object.entries({ key, weights, onWait, ...rules }))
    checkOptionalFunction(name, value);
  const lines = new Lines(
    label('throttledFetch', 'quota', 'time'),
    'throttledFetch()',
    { concurrency, maxAttempts, maxWait },
    ({ origin }, wait) => onWait?.({ origin, ...wait }),
  );

  function lineOf(job: FetchJob): Line {
    const outgoing = (key ?? weights) && job.toOutgoing();
    const name = key?.(outgoing as Outgoing);
    if (key && typeof name !== 'string') throw new TypeError(complaint("key's result", 'a string', name));
    job.setWeights(weights?.(outgoing as Outgoing));
    const line = lines.lineOf(job.url.origin, name);
    job.reader = (line.kept ??= new ResponseReader(line.origin, rules)) as ResponseReader;
    job.fetch = send;
    return line;
  }

  function fetchOn(terms: CallTerms): ThrottledFetch {
    async function throttled(
      ...args: [input: string | URL | Request, init?: RequestInit]
    ): Promise<Response> {
      const url = httpUrlOf(args[0]);
      if (url === undefined) return send(...args);
      const job = new FetchJob(url, args[0], args[1]);
      return (await lineOf(job).run(job, terms)) as Response;
    }
    return Object.assign(throttled, {
      status: () => lines.all().map((line) => ({ origin: line.origin, ...line.status() })),
      with(given: CallOptions): ThrottledFetch {
        noteOptions('ThrottledFetch.with', given, 'priority reserve timeout signal');
        const { priority = terms.priority, reserve = terms.reserve, ...waits } = checkOptions(given);
        const { timeout = terms.timeout, signal = terms.signal } = waits;
        return fetchOn(toCallTerms({ priority, reserve, timeout, signal }, ''));
      },
    });
  }

  return fetchOn(toCallTerms({}, ''));
}
