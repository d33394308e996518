import { checkNumber, checkOptions, complaint, hasMethods } from '../support/checks.js';
import type { LimitStatus } from '../throttle/options.js';

const seconds = (millis: number): number => Math.ceil(millis / 1_000);

/** A header holds only printable ASCII, so any other character is written as in a URL. */
function quoted(name: string): string {
  const encoded = (text: string): string =>
    Array.from(new TextEncoder().encode(text), (byte) => `%${byte.toString(16).padStart(2, '0')}`).join('');
  return `"${name.replace(/["\\]/g, '\\$&').replace(/[^ -~]+/g, encoded)}"`;
}

/**
 * For a server: the IETF's `RateLimit` and `RateLimit-Policy` headers, with one item for each limit that is finite.
 * A token bucket whose `burst` is above its `limit` is stated as that burst in the time that it takes to fill.
 * Times are rounded up to seconds. With no such limit there is no header.
 *
 * @param status - What a throttle's `status` or `statusAsync` gives.
 * @example
 * ```ts
 * const clients = new Throttle({ minute: { limit: 100, interval: 60_000, perKey: true } });
 * console.log(quotaHeaders(clients.status('ada')));
 * // { RateLimit: '"minute";r=100;t=0', 'RateLimit-Policy': '"minute";q=100;w=60' }
 * ```
 * @category HTTP
 */
export function quotaHeaders(status: Record<string, LimitStatus>): Record<string, string> {
  if (hasMethods(status, 'then')) throw new TypeError(complaint('status', 'awaited first', status));
  const [states, policies] = [[] as string[], [] as string[]];
  for (const [name, each] of Object.entries(checkOptions(status, 'status'))) {
    const { limit, interval, burst = 0, remaining, reset } = checkOptions(each, `status.${name}`);
    if (checkNumber(`status.${name}.limit`, limit, 'a number >= 0', (size) => size >= 0) === Infinity)
      continue;
    // More than `limit` may remain of a larger bucket, so its policy is its size in the time that it takes to fill.
    const isLarger = limit > 0 && burst > limit;
    const window = interval !== undefined && seconds(isLarger ? (interval * burst) / limit : interval);
    const kind = window === false ? 'qu="concurrent-requests"' : `w=${window}`;
    states.push(`${quoted(name)};r=${remaining}${reset < Infinity ? `;t=${seconds(reset)}` : ''}`);
    policies.push(`${quoted(name)};q=${isLarger ? burst : limit};${kind}`);
  }
  return states.length === 0 ? {} : { RateLimit: states.join(', '), 'RateLimit-Policy': policies.join(', ') };
}
