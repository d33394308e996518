import { headerReader } from '../../retry/headers.js';
import { hasMethods, isObject } from '../../support/checks.js';
import { discard, MOST_BYTES } from './body.js';
import { withCodes } from './codes.js';
import { conclude } from './conclusion.js';
import { isClientError, readHead } from './head.js';
import { withBody } from './response.js';
import { momentOf } from './server-clock.js';
import { type Findings, type Reading, SUCCESS, type Verdict } from './verdict.js';

export type ClassifyOutcome = (
  outcome: PromiseSettledResult<unknown>,
) => Verdict | undefined | PromiseLike<Verdict | undefined>;

/** Where the common clients put things, on an error or a result. Any of it may be missing, or something else. */
interface Carrier {
  status?: unknown;
  statusCode?: unknown;
  error_code?: unknown;
  code?: unknown;
  details?: unknown;
  retryAfter?: unknown;
  redirected?: unknown;
  headers?: unknown;
  responseHeaders?: unknown;
  data?: unknown;
  body?: unknown;
  responseBody?: unknown;
  metadata?: { get(name: string): unknown[] };
  $metadata?: { httpStatusCode?: unknown };
  response?: Carrier;
  $response?: Carrier;
  lastResponse?: Carrier;
  cause?: unknown;
  lastError?: unknown;
}

const MOST_CAUSES = 8;
const GRPC_RESOURCE_EXHAUSTED = 8;
const GRPC_UNAVAILABLE = 14;

const nothing = (isSuccess: boolean): Findings => ({
  isLimited: false,
  isUndone: true,
  isOnce: false,
  final: false,
  retryAfter: undefined,
  quotas: [],
  perModel: false,
  global: false,
  isSuccess,
  spent: 1,
});

/** What the result or the error of a client's call says about the limits. */
export function readOutcome(
  outcome: PromiseSettledResult<unknown>,
  classify: ClassifyOutcome | undefined,
): Reading {
  const isFulfilled = outcome.status === 'fulfilled';
  let findings: Findings | undefined;
  let fuller: Promise<Findings> | undefined;
  try {
    const found = isFulfilled ? readResult(outcome.value) : readError(outcome.reason);
    if (found !== undefined) {
      const [head, reply] = found;
      // We do not know the method, and the first hop of a redirect may have done the work.
      findings = { ...head, isOnce: head.isOnce || reply?.redirected === true, isSuccess: isFulfilled };
      if (hasMethods(reply, 'clone') && isClientError(reply?.status as number))
        fuller = withBody(findings, reply as Response);
    }
  } catch {
    // What cannot be read is the caller's, as it is.
  }
  if (isFulfilled && findings === undefined && classify === undefined) return SUCCESS;
  return conclude(findings ?? nothing(isFulfilled), fuller, classify?.(outcome), () => true);
}

/** Frees the connection of a refused result, or of an error's response, that nobody will read. */
export function discardOutcome(outcome: PromiseSettledResult<unknown>): void {
  try {
    const reply = (
      outcome.status === 'fulfilled' ? outcome.value : (outcome.reason as Carrier).response
    ) as Carrier;
    discard(reply);
    // axios has a stream there, if it was asked for one.
    discard({ body: reply.data });
  } catch {
    // It has no body to free.
  }
}

function readResult(value: unknown): [Findings, Carrier] | undefined {
  if (typeof value !== 'object' || value === null) return undefined;
  const reply: Carrier = (value as Carrier).lastResponse ?? value;
  // A result that has only a status is data.
  const status = isObject(reply.headers) ? statusOf(reply) : undefined;
  if (status === undefined) return undefined;
  const findings = readReply(status, reply.headers);
  return [status < 400 ? findings : withCodes(findings, jsonOf(reply.data ?? reply.body)), reply];
}

/** The outermost of an error and its causes that says anything. */
function readError(reason: unknown): [Findings, Carrier | undefined] | undefined {
  for (let depth = 0; depth < MOST_CAUSES && isObject(reason); depth++) {
    const error = reason as Carrier;
    const reply = error.response ?? error.$response;
    const status = statusOf(error) ?? (isObject(reply) ? statusOf(reply) : undefined);
    const head = status
      ? readReply(status, error.headers ?? error.responseHeaders ?? reply?.headers)
      : readCode(error);
    const findings = withCodes(head, error, reply, jsonOf(error.responseBody ?? bodyOf(reply)));
    if (findings.isLimited || findings.final || findings.quotas.length > 0) return [findings, reply];
    reason = error.lastError ?? error.cause;
    // A wrapper may have a status of its own, such as 500, so its cause is looked at too.
    if (status && !isObject(reason)) return [findings, reply];
  }
  return undefined;
}

function statusOf({ status, statusCode, error_code, $metadata }: Carrier): number | undefined {
  return [status, statusCode, error_code, $metadata?.httpStatusCode].find(
    (each): each is number => typeof each === 'number' && each >= 100 && each < 600,
  );
}

function readReply(status: number, headers: unknown): Findings {
  const read = headerReader(isObject(headers) ? headers : undefined);
  return readHead(status, read, momentOf(read('Date')), false);
}

/** The errors that have no HTTP status: gRPC's, and those of Slack's client. */
function readCode({ code, details, metadata, retryAfter }: Carrier): Findings {
  const findings = nothing(false);
  if (typeof retryAfter === 'number' && String(code).startsWith('slack_'))
    findings.retryAfter = retryAfter * 1_000;
  if ((code === GRPC_RESOURCE_EXHAUSTED || code === GRPC_UNAVAILABLE) && typeof details === 'string') {
    const pushback = Number(metadata?.get('grpc-retry-pushback-ms')[0]);
    findings.isLimited = true;
    // A negative pushback means "do not retry".
    findings.isUndone = code === GRPC_RESOURCE_EXHAUSTED && !(pushback < 0);
    // The client gives this code to a message that is too large, even to a reply, whose work was done.
    findings.final = /larger than/.test(details);
    findings.retryAfter = pushback;
  }
  return findings;
}

/** Beside `errors`, the `data` of a response is GraphQL's, and not axios's word for the body. */
function bodyOf(reply: Carrier | undefined): unknown {
  return reply && !('errors' in Object(reply)) ? (reply.data ?? reply.body) : undefined;
}

function jsonOf(body: unknown): unknown {
  try {
    return typeof body === 'string' && body.length <= MOST_BYTES ? JSON.parse(body) : body;
  } catch {
    return undefined;
  }
}
