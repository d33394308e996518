import { checkNumber, checkOptions, checkSignal, hasMethods, isObject } from '../support/checks.js';
import type { Outgoing } from './options.js';

type Arguments = [input: string | URL | Request, init?: RequestInit];

const IDEMPOTENT = ['GET', 'HEAD', 'OPTIONS', 'TRACE', 'PUT', 'DELETE'];

const isRequest = (input: unknown): input is Request => hasMethods(input, 'clone');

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
  #json: Record<string, unknown> | undefined;

  constructor(url: URL, input: Arguments[0], init: RequestInit | undefined) {
    const request = isRequest(input) ? input : undefined;
    this.url = url;
    this.method = (init?.method ?? request?.method ?? 'GET').toUpperCase();
    this.signal = checkSignal((init?.signal === undefined ? request?.signal : init.signal) ?? undefined);
    this.#input = input;
    this.#init = init;
  }

  get isIdempotent(): boolean {
    return IDEMPOTENT.includes(this.method);
  }

  get isRepeatable(): boolean {
    return !['getReader', 'pipe', Symbol.asyncIterator].some((name) => hasMethods(this.#init?.body, name));
  }

  get model(): string {
    const { model } = this.#fields();
    return typeof model === 'string' ? model.slice(0, 200) : '';
  }

  toOutgoing(): Outgoing {
    const headers = new Headers(this.#init?.headers ?? (this.#input as Partial<Request>).headers);
    return { url: new URL(this.url), method: this.method, headers, body: this.#text() };
  }

  setWeights(weights: Record<string, number> | undefined): void {
    if (weights === undefined) return;
    this.#weights = Object.assign(Object.create(null) as object, checkOptions(weights, "weights' result"));
    for (const [name, weight = 0] of Object.entries(weights))
      checkNumber(`weights.${name}`, weight, 'a finite number >= 0', (cost) => cost >= 0 && cost < Infinity);
  }

  cost(quota: string): number {
    if (!this.isEstimated(quota)) return this.#weights?.[quota] ?? 1;
    const fields = this.#fields();
    const most = fields['max_tokens'] ?? fields['max_completion_tokens'] ?? fields['max_output_tokens'];
    const output = quota !== 'input-tokens' && Number.isFinite(most) ? Math.max(0, most as number) : 0;
    return output + (quota === 'output-tokens' ? 0 : Math.ceil((this.#text()?.length ?? 0) / 4));
  }

  /** Whether `cost` is an estimate of tokens, which the server's count may correct. */
  isEstimated(quota: string): boolean {
    return this.#weights?.[quota] === undefined && /^((in|out)put-)?tokens$/.test(quota);
  }

  /** `fetch` reads its arguments at once, so its callers feel free to change them afterwards. */
  copyArguments(): void {
    if (this.#input instanceof URL) this.#input = this.url;
    if (!isObject(this.#init) || isRequest(this.#init)) return;
    const { headers } = (this.#init = { ...this.#init });
    if (headers instanceof Headers) this.#init.headers = new Headers(headers);
    else if (isObject(headers) && !(Symbol.iterator in headers)) this.#init.headers = { ...headers };
  }

  /** The arguments for one sending. Sending uses up a `Request`'s body, so a clone is kept for the next. */
  takeArguments(isLast: boolean): Arguments {
    const [input, init] = [this.#input, this.#init];
    if (!isLast) this.copyArguments();
    if (!isLast && isRequest(input) && input.body !== null && !input.bodyUsed) {
      this.#input = input.clone();
      // In Node, a clone stops following the original's signal at the next garbage collection.
      this.#init = { ...this.#init, signal: this.signal ?? null };
    }
    return init === undefined ? [input] : [input, init];
  }

  #text(): string | undefined {
    return typeof this.#init?.body === 'string' ? this.#init.body : undefined;
  }

  // Parsed only once an API has turned out to count tokens or models.
  #fields(): Record<string, unknown> {
    try {
      return (this.#json ??= Object(JSON.parse(this.#text() ?? '{}')) as Record<string, unknown>);
    } catch {
      return (this.#json = {});
    }
  }
}
