import { FetchCall } from '../../../build/modules/http/fetch-call.js';
import { ResponseReader } from '../../../build/modules/http/reading/response.js';

export const ORIGIN = 'https://api.test';
export const NOW = Date.UTC(2030, 0, 1, 0, 5);

/** A body that is no string or stream is sent as JSON. */
export function responseOf({ status = 200, headers = {}, body = null }) {
  if (body === null || typeof body === 'string' || body instanceof ReadableStream)
    return new Response(body, { status, headers });
  return new Response(JSON.stringify(body), {
    status,
    headers: { 'Content-Type': 'application/json', ...headers },
  });
}

/** Reads replies as one origin's, with no line. A reply is a `Response`, or `{ status, headers, body }`. */
export function readerOf(rules = {}) {
  const reader = new ResponseReader(ORIGIN, rules);
  return async (reply, { path = reply.path ?? '/', ...init } = { method: 'POST' }) => {
    const call = new FetchCall(new URL(ORIGIN + path), ORIGIN + path, init);
    const now = performance.now();
    const reading = reader.read(reply instanceof Response ? reply : responseOf(reply), call, now, now);
    return reading.later ?? reading;
  };
}

export const read = (reply, init) => readerOf()(reply, init);

/** What is done with a reply: 'refused', 'final', 'slowDown' or 'passed', and then its wait if it has one. */
export function meaningOf(reading) {
  const kinds = ['refused', 'final', 'slowDown'].filter((kind) => reading[kind]);
  return [kinds.join() || 'passed', reading.retryAfter].filter(Boolean).join(' ');
}

/** Each quota as 'name: 3 of 10, reset in 5000', with 'full in' for one that refills. */
export const quotasOf = ({ quotas }) =>
  quotas.map(({ name, limit, remaining, reset, refills, atOnce }) => {
    if (atOnce) return `${name}: ${limit} at once`;
    const time = reset === undefined ? '' : `, ${refills ? 'full' : 'reset'} in ${reset}`;
    return `${name && `${name}: `}${remaining}${limit === undefined ? '' : ` of ${limit}`}${time}`;
  });

/** A body that gives these chunks of text, and then ends, or with `hangs` never does. */
export function streamOf(chunks, { hangs = false } = {}) {
  const iterator = chunks[Symbol.iterator]();
  const stream = new ReadableStream({
    pull(controller) {
      const { value, done } = iterator.next();
      if (done) return hangs ? new Promise(() => {}) : controller.close();
      const bytes = typeof value === 'string' ? new TextEncoder().encode(value) : value;
      stream.bytesRead += bytes.length;
      return controller.enqueue(bytes);
    },
    cancel: () => void (stream.isCancelled = true),
  });
  return Object.assign(stream, { bytesRead: 0, isCancelled: false });
}
