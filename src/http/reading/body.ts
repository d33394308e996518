import { ignore } from '../../support/callbacks.js';
import { hasMethods } from '../../support/checks.js';
import { startTimer } from '../../support/timer.js';

/** The body of node-fetch's responses, and of undici's `request`. */
interface NodeStream {
  readonly readable: boolean;
  readonly readableEnded: boolean;
  on(event: 'newListener', listener: (event: string, listener: () => void) => void): NodeStream;
  on(event: string, listener: (source: NodeStream) => void): NodeStream;
  off(event: string, listener: () => void): NodeStream;
  read(size: number): Uint8Array | null;
  unshift(chunk: Uint8Array): void;
  destroy(): void;
}

export const MOST_BYTES = 16_384;
const MOST_MILLIS = 1_000;
/** Node's streams buffer no more than this. */
const WHOLE_BODY = 2 ** 29;
const NODE_EVENTS = ['readable', 'end', 'close', 'error'];
const BODY_MEMBERS = /^(body|json|text|bytes|arrayBuffer|blob|formData)$/;

const isNodeStream = (body: unknown): body is NodeStream => hasMethods(body, 'on', 'destroy');

/** Whether there is a body, and its headers allow that it is short JSON. */
export function mayBeShortJson(response: Response): boolean {
  const { headers, body } = response;
  const type = headers.get('Content-Type') ?? '';
  const isJson = /json|^text\/plain|^$/i.test(type);
  const length = Number(headers.get('Content-Length') ?? 1);
  return isJson && Boolean(body) && length > 0 && length <= MOST_BYTES;
}

/** The body's JSON, unless it is too long, too slow or none. The caller can still read all of the body. */
export async function peekJson(response: Response): Promise<unknown> {
  let [reader, stopTimer]: [ReadableStreamDefaultReader<Uint8Array> | undefined, () => void] = [
    undefined,
    ignore,
  ];
  const stop = (): void => void reader?.cancel().catch(ignore);
  try {
    reader = (withOwnBody(response, MOST_BYTES + 1).body as ReadableStream<Uint8Array>).getReader();
    stopTimer = startTimer(MOST_MILLIS, stop);
    const decoder = new TextDecoder();
    for (let [text, size] = ['', 0]; ;) {
      const { value } = await reader.read();
      if (value === undefined) return JSON.parse(text);
      if ((size += value.length) > MOST_BYTES) return undefined;
      text += decoder.decode(value, { stream: true });
      if (/^\s*[^\s[{]/.test(text)) return undefined;
    }
  } catch {
    // The status decides. If the body has failed, its caller will find that out.
    return undefined;
  } finally {
    stopTimer();
    stop();
  }
}

/** Calls `use` with a view of the response, which gets a body of its own only if that is touched. */
export function lend<R>(response: Response, use: (view: Response) => R | PromiseLike<R>): R | Promise<R> {
  let copy: Response | undefined;
  const view = new Proxy(response, {
    get(_, key) {
      const isBody = typeof key === 'string' && BODY_MEMBERS.test(key);
      const owner = isBody
        ? (copy ??= withOwnBody(response, WHOLE_BODY))
        : key === 'bodyUsed' && copy
          ? copy
          : response;
      const member: unknown = Reflect.get(owner, key);
      return typeof member === 'function' && key !== 'constructor' ? (member.bind(owner) as unknown) : member;
    },
  });
  // What is left unread of the copy would be kept for as long as the caller reads.
  const release = (): void => discard(copy);
  let result: R | PromiseLike<R> | undefined;
  try {
    result = use(view);
    return hasMethods(result, 'then') ? Promise.resolve(result).finally(release) : (result as R);
  } finally {
    if (!hasMethods(result, 'then')) release();
  }
}

/** A response whose body can be read without using up this one's. Of a Node stream it has the first `size` bytes. */
function withOwnBody(response: Response, size: number): Response {
  const body: unknown = response.body;
  if (!isNodeStream(body)) return response.clone();
  // node-fetch's clones stall, lose errors and leak sockets, so the bytes are read and put back instead.
  let look: () => void;
  const stop = (): void => NODE_EVENTS.forEach((event) => body.off(event, look));
  const copy = new ReadableStream<Uint8Array>({
    start(controller) {
      look = () => {
        // This gives nothing until there are that many bytes, or no more will come.
        const bytes = body.read(size);
        if (bytes === null && body.readable) return;
        stop();
        // Reading an empty body has used up its end, for which node-fetch 2 would wait for ever.
        if (body.readableEnded)
          body.on('newListener', (event, listener) => event === 'end' && queueMicrotask(listener));
        if (bytes !== null) {
          body.unshift(bytes);
          controller.enqueue(bytes);
        }
        controller.close();
      };
      for (const event of NODE_EVENTS) body.on(event, look);
    },
    cancel: stop,
  });
  return new Response(copy, { headers: [...response.headers] });
}

/** Frees the connection of a response that nobody will read. */
export function discard(response: { body?: unknown } | undefined): void {
  const body = response?.body;
  if (hasMethods(body, 'cancel')) (body as ReadableStream).cancel().catch(ignore);
  // node-fetch 2 only pipes the socket into the body, and does not close it with the body.
  else if (isNodeStream(body))
    body
      .on('error', ignore)
      .on('unpipe', (source) => source.destroy())
      .destroy();
}
