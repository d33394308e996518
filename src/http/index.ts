/**
 * A `fetch` that learns an API's rate limits from its replies, and the headers that state such limits.
 * @module waitline/http
 */

export { AdaptiveThrottle } from './adaptive-throttle.js';
export type { CallOptions, LineStatus, Outgoing, QuotaWait } from './options.js';
export { quotaHeaders } from './quota-headers.js';
export { readQuotas } from './reading/dialects.js';
export type { Quota, Verdict } from './reading/verdict.js';
export { type ThrottledFetch, throttledFetch } from './throttled-fetch.js';
