import { isObject } from '../../support/checks.js';
import { parseWait } from './times.js';
import type { Findings } from './verdict.js';

/** The codes that mean "not done, try later": Google's, GraphQL servers', Salesforce's, AWS's and Slack's client's. */
const THROTTLED =
  /^((user)?rate_?limit(ed|_?exceeded)|(request|ec2)?throttl(ed|ing)(exception)?|(request|bandwidth)_?limit_?exceeded|(toomanyrequests|provisionedthroughputexceeded)exception|slowdown|slack_webapi_rate_limited_error)$/i;
/** Those that mean "no credit": OpenAI's, Anthropic's, Resend's, Airtable's and Google's. */
const FINAL =
  /^(insufficient_quota|enforced_spend_limit_reached|(daily|monthly)_quota_exceeded|PUBLIC_API_BILLING_LIMIT_EXCEEDED|dailyLimitExceeded)$/;
const CODE_FIELDS = ['code', 'type', 'reason', 'name', 'error', 'errorCode', 'error_code', '__type'];
/** Only these are looked into, so that a request which an error quotes is not taken for a code. */
const ERROR_FIELDS = ['error', 'errors', 'details', 'extensions', 'parameters'];
const MOST_PARTS = 100;
/** What GitHub asks for after a secondary limit that names no wait. */
const SECONDARY_WAIT = 60_000;

/** Adds what the codes in errors, or in the JSON of their bodies, say. */
export function withCodes(findings: Findings, ...errors: unknown[]): Findings {
  const found = { ...findings };
  const parts = new Set(errors);
  for (const part of parts) {
    if (!isObject(part)) continue;
    const fields = part as Record<string, unknown>;
    // With any data, a GraphQL server has done some of the work.
    if (isObject(fields['errors']) && isObject(fields['data'])) continue;
    readPart(fields, found);
    const inner = Array.isArray(part) ? (part as unknown[]) : ERROR_FIELDS.map((name) => fields[name]);
    for (const each of inner.slice(0, MOST_PARTS)) if (parts.size < MOST_PARTS) parts.add(each);
  }
  return found;
}

function readPart(fields: Record<string, unknown>, found: Findings): void {
  const textOf = (name: string): string =>
    /^(string|number)$/.test(typeof fields[name]) ? String(fields[name]) : '';
  for (const name of CODE_FIELDS) {
    // AWS puts a namespace before a code, and a URL after it.
    const code = textOf(name).slice(0, 200).replace(/:.*/, '').replace(/^.*#/, '');
    if (THROTTLED.test(code)) found.isLimited = found.isUndone = true;
    found.final ||= FINAL.test(code);
  }
  // Gemini's, and Telegram's and Discord's.
  found.retryAfter ||= parseWait(textOf('retryDelay') || textOf('retry_after'), { now: Date.now(), age: 0 });
  // These two have no code of their own.
  const message = textOf('message');
  found.final ||= message.startsWith('Request too large for');
  if (message.includes('secondary rate limit')) {
    found.isLimited = found.isUndone = true;
    if (found.quotas.every(({ remaining }) => remaining > 0)) found.retryAfter ||= SECONDARY_WAIT;
  }
}
