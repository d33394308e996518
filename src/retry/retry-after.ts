import { headerReader, parseDecimal, toWait } from './headers.js';
import { parseHttpDate } from './http-date.js';

/**
 * The milliseconds that a reply asks its client to wait. It reads `retry-after-ms`, else `Retry-After`, in any letter
 * case: seconds, with a fraction too, a Unix time, or any of HTTP's three date forms. A point in time is measured from
 * the reply's own `Date` where it has one, and a past one is 0. What is missing or unreadable is `undefined`.
 *
 * @param headers - A `Headers`, anything with `get()`, or a plain object as Node and axios give.
 * @example
 * ```ts
 * const response = new Response('', { status: 429, headers: { 'Retry-After': '2' } });
 * console.log(retryAfter(response.headers) ?? 1_000); // 2000
 * ```
 * @category Retrying
 */
export function retryAfter(headers: object | undefined): number | undefined {
  const read = headerReader(headers);
  const now = parseHttpDate(read('Date'), Date.now()) ?? Date.now();
  const text = read('Retry-After');
  const date = parseHttpDate(text, now);
  return (
    toWait(parseDecimal(read('Retry-After-Ms')) ?? parseDecimal(text, 3), now) ??
    (date === undefined ? undefined : Math.max(0, date - now))
  );
}
