import { label } from '../semaphore/label.js';
import {
  checkFunction,
  checkLimit,
  checkOptionalFunction,
  checkOptions,
  checkTime,
  complaint,
} from '../support/checks.js';
import { Clock } from '../support/clock.js';
import { FetchCall, httpUrlOf } from './fetch-call.js';
import type { LineStatus, Outgoing, QuotaWait } from './options.js';
import { OriginLine } from './origin-line.js';
import { discard, ResponseReader } from './reading/response.js';
import type { Quota, Reading, Verdict } from './reading/verdict.js';

/**
 * A `fetch` that can also say what it believes.
 * @category HTTP
 */
export type ThrottledFetch = typeof fetch & {
  /** One entry for each origin and key in use. */
  status(): LineStatus[];
};

interface KnownOrigin {
  readonly line: OriginLine;
  readonly replies: ResponseReader;
  usedAt: number;
}

const FORGOTTEN_AFTER = 300_000;
const MOST_IDLE_LINES = 1_000;
/** Forgetting a line whose quota is spent earns a refusal, so more of those are kept. */
const MOST_STOPPED_LINES = 10_000;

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
    /** Called for each refusal that pauses a line, and each time that a quota stops one for a second or more. */
    onWait?: ((wait: QuotaWait) => void) | undefined;
  } = {},
): ThrottledFetch {
  const {
    fetch: send = globalThis.fetch,
    key,
    weights,
    readQuotas,
    isRefusal,
    classify,
    ...rest
  } = checkOptions(options);
  const { concurrency = 64, maxAttempts = 10, maxWait = 7_200_000, onWait, ...others } = rest;
  // Whoever passes { limit, interval } expects them to be kept.
  for (const [name, value] of Object.entries(others))
    if (value !== undefined) throw new TypeError(`throttledFetch() has no option ${JSON.stringify(name)}`);
  checkFunction('fetch', send);
  for (const [name, value] of Object.entries({ key, weights, readQuotas, isRefusal, classify, onWait }))
    checkOptionalFunction(name, value);
  const settings = {
    concurrency: checkLimit('concurrency', concurrency, 1),
    maxAttempts: checkLimit('maxAttempts', maxAttempts, 1),
    maxWait: checkTime('maxWait', maxWait),
    onWait,
  };
  const lineLabel = label('throttledFetch', 'quota', 'time');
  const clock = new Clock();
  const origins = new Map<string, KnownOrigin>();

  /** Looks at that many lines, each in its turn. */
  function forgetIdle(count: number): void {
    const now = clock.now();
    for (const [id, known] of origins) {
      if (count-- === 0) return;
      const { calls, stoppedUntil } = known.line;
      const isStale = now > Math.max(known.usedAt, stoppedUntil) + FORGOTTEN_AFTER;
      const isTooMany = origins.size > (stoppedUntil > now ? MOST_STOPPED_LINES : MOST_IDLE_LINES);
      origins.delete(id);
      if (calls > 0 || !(isStale || isTooMany)) origins.set(id, known);
    }
  }

  function originOf(call: FetchCall): KnownOrigin {
    const outgoing = (key ?? weights) && call.toOutgoing();
    const name = key?.(outgoing as Outgoing);
    if (key && typeof name !== 'string') throw new TypeError(complaint("key's result", 'a string', name));
    call.setWeights(weights?.(outgoing as Outgoing));
    const { origin } = call.url;
    const id = `${origin} ${name}`;
    let known = origins.get(id);
    if (known === undefined) {
      forgetIdle(2);
      const line = new OriginLine(origin, name, settings, lineLabel, clock);
      known = { line, replies: new ResponseReader(origin, { readQuotas, isRefusal, classify }), usedAt: 0 };
      origins.set(id, known);
    }
    return known;
  }

  async function sendUntilAccepted(call: FetchCall, { line, replies }: KnownOrigin): Promise<Response> {
    const arrival = line.arrive(call);
    for (let turn = line.enter(arrival); ;) {
      const flight = turn instanceof Promise ? await turn : turn;
      let response: Response | undefined;
      let reading: Reading;
      try {
        response = await send(...call.takeArguments(arrival.attempts === maxAttempts));
        reading = replies.read(response, call, flight.sentAt, clock.now());
        if (reading.later) reading = await reading.later;
      } catch (error) {
        line.fail(flight);
        discard(response);
        throw error;
      }
      const reply = {
        ...reading,
        isPerModel: reading.perModel,
        isRefusal: reading.refused || reading.slowDown,
      };
      const next = line.answer(flight, reply, reading.refused);
      if (next === undefined) return response;
      discard(response);
      turn = next;
    }
  }

  async function throttled(...args: [input: string | URL | Request, init?: RequestInit]): Promise<Response> {
    const url = httpUrlOf(args[0]);
    if (url === undefined) return send(...args);
    const call = new FetchCall(url, args[0], args[1]);
    const known = originOf(call);
    known.line.calls++;
    try {
      return await sendUntilAccepted(call, known);
    } finally {
      known.line.calls--;
      known.usedAt = clock.now();
      if (origins.size > 1) forgetIdle(1);
    }
  }

  return Object.assign(throttled, {
    status(): LineStatus[] {
      forgetIdle(origins.size);
      return [...origins.values()].map(({ line }) => line.status());
    },
  });
}
