import { ignore } from '../support/callbacks.js';
import { checkSignal, hasMethods, isObject } from '../support/checks.js';
import { checkWeights, type Outgoing } from './options.js';
import {
  cloneRequest,
  copyBody,
  copyInit,
  hasStreamBody,
  isRequest,
  referrerOf,
} from './reading/arguments.js';
import { countsTokens, type Estimate, estimate, tokensOf } from './reading/cost.js';
import { Recording } from './reading/recording.js';

type Arguments = [input: string | URL | Request, init?: RequestInit];

const IDEMPOTENT = ['GET', 'HEAD', 'OPTIONS', 'TRACE', 'PUT', 'DELETE'];

const hasSameHeaders = (one: { headers?: unknown }, other: { headers?: unknown }): boolean =>
  JSON.stringify([...(one.headers as Headers)]) === JSON.stringify([...(other.headers as Headers)]);

/** The URL of a call of `fetch`, unless it is no HTTP URL. */
export function httpUrlOf(input: Arguments[0]): URL | undefined {
  const { document, location } = globalThis as Partial<Pick<Window, 'document' | 'location'>>;
  try {
    const text = isRequest(input) ? input.url : String(input);
    // Most URLs need no base, and parsing one doubles the work.
    if (/^https?:\/\//.test(text)) return new URL(text);
    // With no page, a relative URL is for the `fetch` underneath to resolve or refuse.
    const url = new URL(text, document?.baseURI ?? location?.href ?? 'http://relative.invalid');
    return /^https?:$/.test(url.protocol) ? url : undefined;
  } catch {
    return undefined;
  }
}

/** One call of `fetch`: what it costs, and its arguments, kept so that it can be sent later and again. */
export class FetchCall {
  readonly url: URL;
  readonly method: string;
  readonly signal: AbortSignal | undefined;
  #input: Arguments[0];
  #init: RequestInit | undefined;
  #weights: Record<string, number> | undefined;
  #estimate: Estimate | undefined;
  /** The caller's own arguments, once `#input` and `#init` are copies. */
  #given: Arguments | undefined;
  #recording: Recording | undefined;

  constructor(url: URL, input: Arguments[0], init: RequestInit | undefined) {
    const request = isRequest(input) ? input : undefined;
    this.url = url;
    this.method = (init?.method ?? request?.method ?? 'GET').toUpperCase();
    this.signal = checkSignal((init?.signal === undefined ? request?.signal : init.signal) ?? undefined);
    this.#input = input;
    // An iterator can be read only once.
    this.#init = hasMethods(init?.headers, 'next') ? copyInit(init as RequestInit) : init;
  }

  get isIdempotent(): boolean {
    return IDEMPOTENT.includes(this.method);
  }

  get isRepeatable(): boolean {
    return !['getReader', 'pipe', Symbol.asyncIterator].some((name) => hasMethods(this.#init?.body, name));
  }

  /** Whether the body can be sent again. If so, it is kept until then. */
  keepBody(): boolean {
    return this.#recording?.keep() ?? this.isRepeatable;
  }

  get model(): string {
    return this.#estimated().model;
  }

  toOutgoing(): Outgoing {
    const headers = new Headers(this.#init?.headers ?? (this.#input as Partial<Request>).headers);
    return { url: new URL(this.url), method: this.method, headers, body: this.#text() };
  }

  setWeights(weights: Record<string, number> | undefined): void {
    this.#weights = checkWeights(weights, "weights' result");
  }

  cost(quota: string): number {
    if (!this.isEstimated(quota)) return this.#weights?.[quota] ?? 1;
    return tokensOf(quota, this.#estimated(), this.url.pathname);
  }

  /** Whether `cost` is an estimate of tokens, which the server's count may correct. */
  isEstimated(quota: string): boolean {
    return this.#weights?.[quota] === undefined && countsTokens(quota);
  }

  /** `fetch` reads its arguments at once, so its callers feel free to change them afterwards. */
  copyArguments(): void {
    if (this.#given !== undefined) return;
    const [input, init] = (this.#given = [this.#input, this.#init as RequestInit]);
    try {
      if (isObject(init)) {
        const copy = (this.#init = copyInit(init));
        if (isObject(copy.body)) copy.body = copyBody(copy.body);
      }
      if (isRequest(input)) this.#copyRequest(input);
      else if (typeof input !== 'string') this.#input = input instanceof URL ? this.url : String(input);
    } catch {
      // What cannot be copied, such as a body that is used up, is for `fetch` to refuse in its own words.
    }
  }

  /** The arguments for one sending. `fetch` may use them up or change them, so copies are kept for the next. */
  takeArguments(isLast: boolean): Arguments {
    let [input, init] = [this.#input, this.#init];
    if (this.#given === undefined) {
      if (!isLast) this.copyArguments();
    } else {
      if (!isLast && isObject(init)) this.#init = copyInit(init);
      const [givenInput, givenInit] = this.#given;
      // A Request may hold more than a copy does, so one that is as it was goes itself.
      const isAsGiven = (given: unknown, copy: unknown): given is Request =>
        isRequest(given) && given.body === null && hasSameHeaders(given, copy as Request);
      if (isAsGiven(givenInit, init)) init = givenInit;
      if (isAsGiven(givenInput, input)) input = givenInput;
      else if (!isLast && isRequest(input) && !this.#recording && !input.bodyUsed)
        this.#input = cloneRequest(input);
    }
    if (this.#recording !== undefined) {
      const request = this.#input as Request;
      const streamed = { body: this.#recording.play(isLast), duplex: 'half' };
      return [new (request.constructor as typeof Request)(request, streamed), { ...this.#init }];
    }
    return init === undefined ? [input] : [input, init];
  }

  #copyRequest(request: Request): void {
    const init = this.#init ?? {};
    const isStreamed = !init.body && hasStreamBody(request);
    const clone = (this.#input = cloneRequest(request));
    if (isStreamed) {
      // A clone would keep all that is read of the stream, however much that is.
      clone.body?.cancel().catch(ignore);
      this.#recording = new Recording(request.body as ReadableStream<Uint8Array>);
    }
    // In Node, a clone stops following the original's signal at the next garbage collection. But any field in `init`
    // resets the referrer, so that is given again, unless the caller's `init` has reset it already.
    const isEmpty = Object.values(init).every((value) => value === undefined);
    this.#init = { ...init, ...(isEmpty && referrerOf(clone)), signal: this.signal ?? null };
  }

  #text(): string | undefined {
    return typeof this.#init?.body === 'string' ? this.#init.body : undefined;
  }

  // Parsed only once an API has turned out to count tokens or models.
  #estimated(): Estimate {
    return (this.#estimate ??= estimate(this.#text() ?? ''));
  }
}
