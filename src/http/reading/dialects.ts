import { type HeaderReader, headerReader, parseDecimal, toWait } from '../../retry/headers.js';
import { parseHttpDate } from '../../retry/http-date.js';
import type { Quota } from './verdict.js';

/** Three headers, whose names have `Limit`, `Remaining` and `Reset` in place of the `*`. */
interface Dialect {
  readonly pattern: string;
  /** The headers that may name the quota. */
  readonly namedBy?: string[];
  /** The name of an LLM provider's quota. Those refill, and belong to a model. */
  readonly unit?: string;
  /** `Remaining` is rounded to the nearest multiple of this. */
  readonly step?: number;
}

// Where two rows state one quota the first is kept, so the more exact ones come first.
const DIALECTS: readonly Dialect[] = [
  { pattern: 'RateLimit-*', namedBy: ['RateLimit-Name'] },
  { pattern: 'X-RateLimit-*', namedBy: ['X-RateLimit-Resource', 'X-RateLimit-Bucket'] },
  { pattern: 'X-Rate-Limit-*' },
  { pattern: 'X-RateLimit-*-Requests', unit: 'requests' },
  { pattern: 'X-RateLimit-*-Tokens', unit: 'tokens' },
  { pattern: 'Anthropic-RateLimit-Requests-*', unit: 'requests' },
  { pattern: 'Anthropic-RateLimit-Tokens-*', unit: 'tokens', step: 1_000 },
  { pattern: 'Anthropic-RateLimit-Input-Tokens-*', unit: 'input-tokens', step: 1_000 },
  { pattern: 'Anthropic-RateLimit-Output-Tokens-*', unit: 'output-tokens', step: 1_000 },
];
const ROWS = /* @__PURE__ */ DIALECTS.map((dialect) => {
  const header = (word: string): string => dialect.pattern.replace('*', word);
  return { ...dialect, header, remaining: header('Remaining') };
});

/** A member of a header's list: `"name";r=5;t=30`, or `remaining=5`, whose key is then among its own parameters. */
interface Member {
  readonly name: string;
  readonly parameters: Map<string, string>;
}

const STRING = /"(?:[^"\\]|\\["\\])*"/.source;
// A byte sequence, as in `pk=:YQ==:`, may hold "=".
const PART = new RegExp(`[ \\t]*(${STRING}|[^\\s",;=]+)(?:=(${STRING}|[^\\s",;]+))?[ \\t]*([,;]|$)`, 'y');
// The engine's stack limits what a pattern can match, and no real header comes near this.
const LONGEST = 65_536;
const ISO_DATE = /^\d{4}-\d\d-\d\dT\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d)$/;
const DURATION = /^(?=.)(?:(\d+)h)?(?:(\d+)m)?(?:([\d.]+)s)?(?:([\d.]+)ms)?$/;

/**
 * The quotas that a reply announces, in any of [the dialects that are built in](../../../docs/http.md#the-headers-that-are-read).
 * What is negative or unreadable is left out, and nothing that a server sends makes it throw.
 *
 * @param headers - A `Headers`, anything with `get()`, or a plain object as Node and axios give.
 * @example
 * ```ts
 * console.log(readQuotas({ RateLimit: '"daily";r=50;t=30' }));
 * // [{ name: 'daily', limit: undefined, remaining: 50, reset: 30000, refills: false }]
 * ```
 * @category HTTP
 */
export function readQuotas(headers: object | undefined): Quota[] {
  const read = headerReader(headers);
  const now = Date.now();
  const date = parseHttpDate(read('Date'), now) ?? now;
  // Date has whole seconds, and the reply took a while to come.
  return readDialects(read, now >= date && now < date + 2_000 ? now : date, false);
}

/** @internal `now` is the Unix time on the server. With `atWorst`, a rounded value is read as the least it can mean. */
export function readDialects(read: HeaderReader, now: number, atWorst: boolean): Quota[] {
  const quotas = readIetfFields(read, now, atWorst);
  for (const { header, namedBy = [], unit, step = 0, ...row } of ROWS) {
    let remaining = parseCount(read(row.remaining));
    if (remaining === undefined) continue;
    const name = unit ?? namedBy.map((field) => read(field)).find(Boolean) ?? '';
    const limit = parseCount(read(header('Limit')));
    const resetText = read(header('Reset-After')) || read(header('Reset'));
    let reset = parseReset(resetText, now);
    const refills = unit !== undefined && limit !== undefined && reset !== undefined;
    if (atWorst && remaining % step === 0) remaining = Math.max(0, remaining - step / 2);
    if (atWorst && refills && /:\d\dZ$/.test(resetText)) reset = (reset as number) + 1_000;
    const isRepeat = (other: Quota): boolean =>
      name === '' && other.remaining === remaining && other.limit === limit;
    if (!quotas.some(isRepeat)) quotas.push({ name, limit, remaining, reset, refills });
  }
  return quotas;
}

/** @internal Every dialect has this word in its headers' names. */
export function mayStateQuotas(headers: Headers): boolean {
  return !(Symbol.iterator in headers) || [...headers].some(([name]) => /limit/i.test(name));
}

/** @internal Whether the reply's quotas belong to the model that the request named. */
export function isPerModel(read: HeaderReader): boolean {
  return ROWS.some((row) => row.unit !== undefined && read(row.remaining) !== '');
}

function readIetfFields(read: HeaderReader, now: number, atWorst: boolean): Quota[] {
  const members = parseMembers(read('RateLimit', true));
  const quota = (name: string, limit = '', remaining = '', reset = ''): Quota[] => {
    const left = parseDecimal(remaining);
    if (left === undefined) return [];
    return [
      { name, limit: parseDecimal(limit), remaining: left, reset: parseReset(reset, now), refills: false },
    ];
  };
  // Draft 7 has one dictionary, where later drafts have a list of policies.
  const field = (key: string): string | undefined =>
    members.find(({ name }) => name === key)?.parameters.get(key);
  if (field('remaining') !== undefined) return quota('', field('limit'), field('remaining'), field('reset'));
  const policies = new Map(parseMembers(read('RateLimit-Policy', true)).map((p) => [p.name, p.parameters]));
  return members.flatMap(({ name, parameters }) => {
    const policy = policies.get(name);
    const size = policy?.get('q');
    // A limit on requests at once is whole again as soon as they are answered.
    if (atWorst && policy?.get('qu') === 'concurrent-requests')
      return quota(name, size, size, '0').map((atOnce) => ({ ...atOnce, refills: true }));
    return quota(name, size, parameters.get('r'), parameters.get('t'));
  });
}

/** Also "76;w=21600" and "10, 10;window=1", whose first number counts. */
function parseCount(text: string): number | undefined {
  return parseDecimal((text.split(/[,;]/, 1)[0] as string).trim());
}

/** Seconds, a Unix time, a date, or a duration such as "2m59.56s". */
function parseReset(text: string, now: number): number | undefined {
  const date = ISO_DATE.test(text) ? Date.parse(text) : parseHttpDate(text, now);
  if (date !== undefined) return Number.isNaN(date) ? undefined : Math.max(0, date - now);
  const duration = DURATION.exec(text);
  if (duration === null) return toWait(parseDecimal(text, 3), now);
  const [, hours = '0', minutes = '0', seconds = '0', millis = '0'] = duration;
  const total = (Number(hours) * 60 + Number(minutes)) * 60_000 + Number(`${seconds}e3`) + Number(millis);
  return Number.isFinite(total) ? total : undefined;
}

const unquoted = (text: string): string =>
  text[0] === '"' ? text.slice(1, -1).replace(/\\(.)/g, '$1') : text;

/** Reads a list or a dictionary of RFC 9651, with values left as text. A malformed field has no members. */
function parseMembers(text: string): Member[] {
  const members: Member[] = [];
  let separator = ',';
  for (PART.lastIndex = 0; separator !== '';) {
    const part = text.length > LONGEST ? null : PART.exec(text);
    if (part === null) return [];
    const [, key, value = '', next] = part as unknown as [string, string, string | undefined, string];
    if (separator === ',') members.push({ name: unquoted(key), parameters: new Map() });
    if (value !== '') members.at(-1)?.parameters.set(key, unquoted(value));
    separator = next;
  }
  return members;
}
