import { headerReader, parseDecimal } from '../../retry/headers.js';
import { ignore } from '../../support/callbacks.js';
import { hasMethods } from '../../support/checks.js';
import type { Outgoing } from '../options.js';
import { lend, mayBeShortJson, peekJson } from './body.js';
import { withCodes } from './codes.js';
import { conclude, toReports } from './conclusion.js';
import { mayStateQuotas } from './dialects.js';
import { isClientError, readHead } from './head.js';
import { ServerClock } from './server-clock.js';
import { type Findings, type Quota, type Reading, SUCCESS, type Verdict } from './verdict.js';

export { discard } from './body.js';

/** What the reader needs to know of the request. */
export interface Sent {
  readonly url: URL;
  readonly method: string;
  readonly isIdempotent: boolean;
  /** Keeps the body for another sending, if that can be done. */
  keepBody(): boolean;
  toOutgoing(): Outgoing;
}

export interface ResponseRules {
  readonly readQuotas?: ((headers: Headers) => Quota[]) | undefined;
  readonly isRefusal?: ((response: Response) => boolean | PromiseLike<boolean>) | undefined;
  readonly classify?:
    | ((response: Response, request: Outgoing) => Verdict | undefined | PromiseLike<Verdict | undefined>)
    | undefined;
}

const GRAPHQL = /graphql(\.json|\/)?$/i;

/** Reads the responses of one origin, by that origin's clock. */
export class ResponseReader {
  readonly #origin: string;
  readonly #rules: ResponseRules;
  readonly #clock = new ServerClock();

  constructor(origin: string, rules: ResponseRules) {
    this.#origin = origin;
    this.#rules = rules;
  }

  read(response: Response, call: Sent, sentAt: number, now: number): Reading {
    const { readQuotas, isRefusal, classify } = this.#rules;
    const { headers, status, redirected } = response;
    const isOurOrigin = !redirected || response.url.startsWith(`${this.#origin}/`);
    const isAboutUs = isOurOrigin && !parseDecimal(headers.get('Age') ?? '');
    const moment = this.#clock.read((isAboutUs && headers.get('Date')) || '', sentAt, now);
    const mayHaveCodes = isClientError(status) || (status === 200 && GRAPHQL.test(call.url.pathname));
    const isPlain = isAboutUs && status < 300 && !redirected && !mayHaveCodes && moment.age === 0;
    // On an API with no limits, looking for each dialect's headers took about 40% of the time that we add.
    if (isPlain && !readQuotas && !isRefusal && !classify && !mayStateQuotas(headers)) return SUCCESS;

    const own = readQuotas && isAboutUs ? toReports(readQuotas(headers), "readQuotas' result") : undefined;
    const findings = readHead(
      status,
      headerReader(isAboutUs ? headers : undefined),
      moment,
      call.isIdempotent,
      own,
    );
    findings.isSuccess &&= isAboutUs;
    if (redirected && isOurOrigin) findings.spent = 2;
    let fuller: Promise<Findings> | undefined;
    if (isRefusal) {
      const answer = isRefusal(response);
      if (!hasMethods(answer, 'then')) findings.isLimited = Boolean(answer);
      else fuller = Promise.resolve(answer).then((said) => ({ ...findings, isLimited: Boolean(said) }));
      // If `classify` throws first, nobody awaits this.
      fuller?.catch(ignore);
    } else if (mayHaveCodes && isAboutUs && call.method !== 'HEAD') fuller = withBody(findings, response);
    const verdict = classify && lend(response, (view) => classify(view, call.toOutgoing()));
    // The first hop of a redirect may have done the work.
    return conclude(findings, fuller, verdict, () => (call.isIdempotent || !redirected) && call.keepBody());
  }
}

/** Adds what the codes in the body say, if it can have any. */
export function withBody(findings: Findings, response: Response): Promise<Findings> | undefined {
  if (!mayBeShortJson(response)) return undefined;
  return peekJson(response).then((json) => {
    // Of a success, only GraphQL's `errors` can say otherwise, and only if there is no data.
    const { data, errors } = Object(json) as { data?: unknown; errors?: unknown };
    return withCodes(findings, response.status >= 400 ? json : { data, errors });
  });
}

/** A refusal for a call that is never sent. Without its body a 200 would pass for a success, so that becomes a 429. */
export function copyOf({ status, statusText, headers }: Response): Response {
  return new Response(null, status < 400 ? { status: 429, headers } : { status, statusText, headers });
}
