import { type HeaderReader, headerReader, parseDecimal } from '../../retry/headers.js';
import { momentOf } from './server-clock.js';
import { parseMembers } from './structured-fields.js';
import { type Moment, parseWait, roundingOf, windowIn } from './times.js';
import type { Quota, Report } from './verdict.js';

/** A quota as its headers state it, and by how much a rounded `remaining` may be too high or a `reset` too early. */
export interface Statement extends Report {
  surplus?: number;
  haste?: number;
}

// These are read first, since of two dialects for one quota the first is the more exact. They are also all that is
// found in headers which can only be asked by name.
const COMMONEST = [
  'ratelimit-remaining',
  'x-ratelimit-remaining',
  'x-rate-limit-remaining',
  'x-ratelimit-remaining-requests',
  'x-ratelimit-remaining-tokens',
  'anthropic-ratelimit-requests-remaining',
  'anthropic-ratelimit-tokens-remaining',
  'anthropic-ratelimit-input-tokens-remaining',
  'anthropic-ratelimit-output-tokens-remaining',
];
const REMAINING = /remaining|left$/;
/** All of a header's name but the quota's own. */
const FILLER = /^(.*-)?rate-?limit|^x-|(rate-?)?limit|remaining|left$/g;
/** The dialects of language models' providers, whose quotas belong to a model. */
const PER_MODEL = /^(anthropic-ratelimit-.*remaining$|x-ratelimit-remaining-(requests|tokens))/;
const MOST_HEADERS = 64;
/** Shopify's buckets leak a twentieth of their size each second. */
const SHOPIFY_DRAINS_IN = 20_000;
/** Strava's windows begin at each quarter of an hour, and at midnight UTC. */
const STRAVA_WINDOWS = [
  ['15min', 900_000],
  ['day', 86_400_000],
] as const;

/**
 * The quotas that a reply announces, in any of [the dialects that are built in](../../../docs/apis.md#headers).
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
  return readStatements(read, momentOf(read('Date'))).map(({ name, limit, remaining, reset, refills }) => ({
    name,
    limit,
    remaining,
    reset,
    refills,
  }));
}

/** @internal */
export function readStatements(read: HeaderReader, moment: Moment): Statement[] {
  const quotas = [...readIetfFields(read, moment), ...readUsage(read, moment)];
  for (const header of remainingHeaders(read)) {
    const quota = readSiblings(header, read, moment);
    if (quota === undefined) continue;
    // One quota in two dialects: Kong names it in one, and gives its reset in the other.
    const twin = quotas.find(
      ({ name, limit, remaining }) =>
        (quota.name === '' || (name === '' && !quota.refills)) &&
        remaining === quota.remaining &&
        limit === quota.limit,
    );
    if (twin === undefined) quotas.push(quota);
    else [twin.name, twin.window] = [twin.name || quota.name, twin.window ?? quota.window];
  }
  return quotas;
}

/** @internal Every dialect has this word in its headers' names. */
export function mayStateQuotas(headers: Headers): boolean {
  return !(Symbol.iterator in headers) || [...headers].some(([name]) => /limit/i.test(name));
}

/** @internal Whether the reply's quotas belong to the model that the request named. */
export function isPerModel(read: HeaderReader): boolean {
  return remainingHeaders(read).some((header) => PER_MODEL.test(header));
}

function remainingHeaders(read: HeaderReader): string[] {
  const found = read.names.filter((name) => name.includes('limit') && REMAINING.test(name));
  return [...new Set([...COMMONEST.filter((name) => read(name)), ...found.sort().slice(0, MOST_HEADERS)])];
}

function statement(
  name: string,
  limit: number | undefined,
  remaining: number,
  reset: string,
  moment: Moment,
): Statement {
  const [wait, rounding] = [parseWait(reset, moment), roundingOf(reset)];
  const times = { reset: wait, window: undefined, rounding, isFromNow: /:|^\d{10}/.test(reset) };
  return { name, limit, remaining, ...times, refills: false, atOnce: false };
}

/** The grammar: the headers of one quota have one name, with another word in the place of "remaining". */
function readSiblings(header: string, read: HeaderReader, moment: Moment): Statement | undefined {
  const sibling = (...words: string[]): string => {
    for (const word of words) {
      // BigCommerce has "Time-Reset-Ms" beside "Requests-Left".
      const isTime = word.endsWith('-ms') && header.endsWith('requests-left');
      const text = read(
        isTime ? header.replace('requests-left', `time-${word}`) : header.replace(REMAINING, word),
      );
      if (text !== '') return word.includes('-m') ? `${text}ms` : text;
    }
    return '';
  };
  const text = read(header);
  // hapi-rate-limit counts down to -1, where others mean by it that there is no limit.
  const remaining = text === '-1' && /(user|path)remaining/.test(header) ? 0 : parseCount(text);
  if (remaining === undefined) return undefined;
  const ownName = header.replace(FILLER, '-').split('-').filter(Boolean).join('-');
  const name = ownName || sibling('name', 'resource', 'bucket');
  const limitText =
    sibling('limit', 'max', 'total', 'quota') || read(header.replace(/-?(remaining|left$)/, ''));
  const resetText = sibling('reset-after', 'reset', 'reset-ms');
  const quota = statement(name, parseCount(limitText), remaining, resetText, moment);
  quota.window =
    parseWindow(sibling('interval-milliseconds', 'interval-ms', 'window-ms', 'interval-seconds', 'period')) ??
    windowOf(quota.limit, limitText) ??
    windowOf(quota.limit, read('RateLimit-Policy', true)) ??
    windowIn(ownName);
  quota.atOnce = ownName === 'concurrent';
  if (PER_MODEL.test(header)) {
    quota.refills = quota.window === undefined && quota.limit !== undefined && quota.reset !== undefined;
    // Anthropic rounds tokens to the nearest thousand, and cuts the fraction off a time.
    if (/tokens-remaining/.test(header) && remaining % 1_000 === 0) quota.surplus = 500;
    if (quota.refills && /:\d\dZ$/.test(resetText)) quota.haste = 1_000;
  }
  return quota;
}

function readIetfFields(read: HeaderReader, moment: Moment): Statement[] {
  const members = parseMembers(read('RateLimit', true));
  const policyText = read('RateLimit-Policy', true);
  // Draft 7 has one dictionary, where later drafts have a list of policies.
  const field = (key: string): string => members.find(({ name }) => name === key)?.parameters.get(key) ?? '';
  const [limit, remaining] = [parseDecimal(field('limit')), parseDecimal(field('remaining'))];
  if (remaining !== undefined)
    return [
      { ...statement('', limit, remaining, field('reset'), moment), window: windowOf(limit, policyText) },
    ];
  const policies = new Map(parseMembers(policyText).map(({ name, parameters }) => [name, parameters]));
  return members.flatMap(({ name, parameters }) => {
    const state = (key: string, synonym: string): string =>
      parameters.get(key) ?? parameters.get(synonym) ?? '';
    const policy = (key: string): string => policies.get(name)?.get(key) ?? '';
    const left = parseDecimal(state('r', 'a'));
    if (left === undefined) return [];
    const quota = statement(name, parseDecimal(policy('q')), left, state('t', 'w'), moment);
    return { ...quota, window: parseWindow(policy('w')), atOnce: policy('qu') === 'concurrent-requests' };
  });
}

/** The dialects that say what is used of a limit. */
function readUsage(read: HeaderReader, moment: Moment): Statement[] {
  const quotas: Statement[] = [];
  const add = (
    name: string,
    usedText = '',
    limitText = '',
    more?: (share: number) => Partial<Statement>,
  ): void => {
    const [used, limit] = [parseCount(usedText), parseCount(limitText)];
    if (used === undefined || !limit) return;
    const remaining = Math.max(0, limit - used);
    quotas.push({
      ...statement(name, limit, remaining, '', moment),
      rounding: 0,
      ...more?.(1 - remaining / limit),
    });
  };
  const [used, limit] = read('X-Shopify-Shop-Api-Call-Limit').split('/', 2);
  add('', used, limit, (share) => ({ reset: Math.round(share * SHOPIFY_DRAINS_IN), refills: true }));
  const salesforce = /^api-usage=(\d+)\/(\d+)/.exec(read('Sforce-Limit-Info'));
  add('api-usage', salesforce?.[1], salesforce?.[2]);
  for (const kind of ['', 'read']) {
    const [usage, limits] = ['Usage', 'Limit'].map((word) =>
      read(`X-${kind}RateLimit-${word}`).split(',', 3),
    );
    if (usage?.length !== 2) continue;
    STRAVA_WINDOWS.forEach(([name, window], index) =>
      add(kind ? `${kind}-${name}` : name, usage[index], limits?.[index], () => ({
        reset: Math.max(0, window - ((moment.now - moment.age) % window) - moment.age),
        window,
      })),
    );
  }
  return quotas;
}

/** Also "76;w=21600" and "10, 10;window=1", whose first number counts. */
function parseCount(text: string): number | undefined {
  return parseDecimal((text.split(/[,;]/, 1)[0] as string).trim());
}

function parseWindow(text: string): number | undefined {
  return parseWait(text, { now: 0, age: 0 }) || undefined;
}

/** The window of that limit in a list such as "100, 100;w=60, 5000;w=3600". */
function windowOf(limit: number | undefined, policies: string): number | undefined {
  const policy = parseMembers(policies).find(
    ({ name, parameters }) => name === `${limit}` && parameters.size > 0,
  );
  return parseWindow(policy?.parameters.get('w') ?? policy?.parameters.get('window') ?? '');
}
