// What well-known APIs send, as their docs describe it, with values of our own. No real API was called.
// The list in docs/apis.md is made from this table: `UPDATE=1 npm test -- test/http/reading/manual.node.test.js`.
//
// A row is [name, basis, ...replies]. A reply has its `status`, `headers`, `body` and `path`, and what they mean: the
// `quotas` that it announces, and `is`, which is 'passed' unless it is given. read.js has both notations.
import { NOW } from './read.js';

/** Seen in the vendor's own docs or source. */
const VENDOR = '';
/** Some of it rests on third parties' code, captures or copies of the docs. */
const OTHERS = '†';
/** Some of it is model-collected, and no source was found to confirm it. */
const UNCONFIRMED = '‡';

const unix = (seconds) => NOW / 1_000 + seconds;
const iso = (seconds) => new Date(NOW + seconds * 1_000).toISOString();
const triple = (pattern, limit, remaining, reset) =>
  Object.fromEntries(
    Object.entries({ limit, remaining, reset })
      .filter(([, value]) => value !== undefined)
      .map(([word, value]) => [pattern.replace('*', word), value]),
  );

/** The commonest replies: 7 of 50 are left for 30 seconds, and a 429 that asks for 20. */
const counting = (pattern, reset) => ({
  headers: triple(pattern, 50, 7, reset),
  quotas: ['7 of 50, reset in 30000'],
});
const waiting = (body) => ({ status: 429, headers: { 'Retry-After': 20 }, body, is: 'refused 20000' });
const openai = {
  headers: {
    ...triple('x-ratelimit-*-requests', 500, 499, '120ms'),
    ...triple('x-ratelimit-*-tokens', 9_000, 10, '2m59.56s'),
  },
  quotas: ['requests: 499 of 500, full in 120', 'tokens: 10 of 9000, full in 179560'],
};
const google = [
  ['userRateLimitExceeded', 'refused'],
  ['rateLimitExceeded', 'refused'],
  ['dailyLimitExceeded', 'final'],
  ['domainPolicy', 'passed'],
].map(([reason, is]) => ({ status: 403, body: { error: { code: 403, errors: [{ reason }] } }, is }));
const github = (remaining, resource = 'core') => ({
  ...triple('x-ratelimit-*', 5_000, remaining, unix(600)),
  'x-ratelimit-used': 5_000 - remaining,
  'x-ratelimit-resource': resource,
});
const secondary = { message: 'You have exceeded a secondary rate limit.' };
const shopifyGraphql = '/admin/api/2029-10/graphql.json';

export const PROVIDERS = {
  'Language models': [
    [
      'OpenAI',
      OTHERS,
      openai,
      {
        status: 429,
        body: { error: { type: 'insufficient_quota', code: 'insufficient_quota' } },
        is: 'final',
      },
      {
        status: 429,
        body: {
          error: { message: 'Request too large for gpt-5 in organization a', code: 'rate_limit_exceeded' },
        },
        is: 'final',
      },
      {
        status: 429,
        body: { error: { message: 'Rate limit reached for gpt-5', code: 'rate_limit_exceeded' } },
        is: 'refused',
      },
    ],
    [
      'Anthropic',
      OTHERS,
      {
        headers: {
          ...triple('anthropic-ratelimit-requests-*', 50, 49, '2030-01-01T00:05:01Z'),
          ...triple('anthropic-ratelimit-input-tokens-*', 30_000, 8_000, '2030-01-01T00:05:44Z'),
        },
        quotas: ['requests: 49 of 50, full in 2000', 'input-tokens: 7500 of 30000, full in 45000'],
      },
      waiting({ type: 'error', error: { type: 'rate_limit_error' } }),
      {
        status: 429,
        body: {
          error: { type: 'rate_limit_error', details: { error_code: 'enforced_spend_limit_reached' } },
        },
        is: 'final',
      },
      { status: 529, body: { error: { type: 'overloaded_error' } }, is: 'slowDown' },
    ],
    [
      'Azure OpenAI',
      UNCONFIRMED,
      {
        headers: { 'x-ratelimit-remaining-requests': 9, ...triple('x-ratelimit-*-tokens', -1, -1, 0) },
        quotas: ['requests: 9'],
      },
      { status: 429, headers: { 'retry-after-ms': 1_500, 'Retry-After': 2 }, is: 'refused 1500' },
      { status: 429, headers: { 'retry-after-ms': 0, 'Retry-After': 20 }, is: 'refused 20000' },
    ],
    ['Groq', OTHERS, openai, waiting()],
    [
      'Cerebras',
      OTHERS,
      {
        headers: {
          ...triple('x-ratelimit-*-requests-day', 14_400, 90, '3301.5'),
          ...triple('x-ratelimit-*-tokens-minute', 60_000, 5_000, '11.25'),
        },
        quotas: [
          'requests-day: 90 of 14400, reset in 3301500',
          'tokens-minute: 5000 of 60000, reset in 11250',
        ],
      },
    ],
    [
      'Gemini',
      OTHERS,
      {
        status: 429,
        body: {
          error: { code: 429, status: 'RESOURCE_EXHAUSTED', details: [{ links: [] }, { retryDelay: '34s' }] },
        },
        is: 'refused 34000',
      },
    ],
    ['Mistral', OTHERS, { status: 429, body: { object: 'error', type: 'rate_limited' }, is: 'refused' }],
    ['OpenRouter', UNCONFIRMED, counting('X-RateLimit-*', NOW + 30_000)],
    [
      'Hugging Face Hub',
      VENDOR,
      {
        headers: { RateLimit: '"api";r=7;t=30', 'RateLimit-Policy': '"fixed window";"api";q=500;w=300' },
        quotas: ['api: 7, reset in 30000'],
      },
    ],
  ],
  'Code and cloud': [
    [
      'GitHub',
      OTHERS,
      { status: 403, headers: github(0), quotas: ['core: 0 of 5000, reset in 600000'], is: 'refused' },
      {
        status: 403,
        headers: github(9),
        body: { message: 'Forbidden' },
        quotas: ['core: 9 of 5000, reset in 600000'],
      },
      {
        status: 403,
        headers: github(9),
        body: secondary,
        quotas: ['core: 9 of 5000, reset in 600000'],
        is: 'refused 60000',
      },
      {
        status: 403,
        headers: github(0),
        body: secondary,
        quotas: ['core: 0 of 5000, reset in 600000'],
        is: 'refused',
      },
      waiting(secondary),
      {
        path: '/graphql',
        headers: github(0, 'graphql'),
        body: { errors: [{ type: 'RATE_LIMITED' }] },
        quotas: ['graphql: 0 of 5000, reset in 600000'],
        is: 'refused',
      },
    ],
    [
      'GitLab',
      VENDOR,
      {
        headers: {
          ...triple('RateLimit-*', 60, 0, unix(30)),
          'RateLimit-Name': 'web',
          'RateLimit-Observed': 67,
        },
        quotas: ['web: 0 of 60, reset in 30000'],
      },
    ],
    [
      'Docker Hub',
      VENDOR,
      {
        headers: {
          ...triple('ratelimit-*', '100;w=21600', '76;w=21600'),
          'docker-ratelimit-source': '192.0.2.1',
        },
        quotas: ['76 of 100, reset in 21600000'],
      },
    ],
    [
      'AWS (JSON APIs)',
      OTHERS,
      {
        status: 400,
        headers: { 'Content-Type': 'application/x-amz-json-1.0' },
        body: { __type: 'com.amazonaws.dynamodb.v20120810#ProvisionedThroughputExceededException' },
        is: 'refused',
      },
      {
        status: 400,
        headers: { 'x-amzn-ErrorType': 'ThrottlingException:http://internal.test/#a' },
        is: 'refused',
      },
      { status: 400, body: { __type: 'com.amazon.coral.validate#ValidationException' } },
    ],
    [
      'Azure Resource Manager',
      OTHERS,
      {
        headers: {
          'x-ms-ratelimit-remaining-subscription-reads': 249,
          'x-ms-ratelimit-remaining-resource': 'Microsoft.Compute/Get3Min;197',
        },
        quotas: ['subscription-reads: 249'],
      },
      waiting(),
    ],
    [
      'Cloudflare',
      VENDOR,
      {
        headers: { Ratelimit: '"default";r=7;t=30', 'Ratelimit-Policy': '"default";q=1200;w=300' },
        quotas: ['default: 7 of 1200, reset in 30000'],
      },
    ],
    ['Akamai', VENDOR, { headers: triple('X-RateLimit-*', 30, 7), quotas: ['7 of 30'] }],
    ['DigitalOcean', OTHERS, counting('ratelimit-*', unix(30)), waiting()],
    [
      'Kong',
      UNCONFIRMED,
      {
        headers: {
          ...triple('RateLimit-*', 50, 7, 30),
          ...triple('X-RateLimit-*-Minute', 50, 7),
          ...triple('X-RateLimit-*-Hour', 900, 800),
        },
        quotas: ['minute: 7 of 50, reset in 30000', 'hour: 800 of 900, reset in 3600000'],
      },
    ],
    [
      'Datadog',
      VENDOR,
      {
        headers: {
          ...triple('X-RateLimit-*', 50, 7, 30),
          'X-RateLimit-Period': 60,
          'X-RateLimit-Name': 'monitors',
        },
        quotas: ['monitors: 7 of 50, reset in 30000'],
      },
    ],
    [
      'Sentry',
      VENDOR,
      {
        headers: {
          ...triple('X-Sentry-Rate-Limit-*', 40, 7, unix(1)),
          ...triple('X-Sentry-Rate-Limit-Concurrent*', 25, 24),
        },
        quotas: ['concurrent: 25 at once', '7 of 40, reset in 1000'],
      },
    ],
    ['PagerDuty', VENDOR, counting('ratelimit-*', 30)],
    [
      'Okta',
      UNCONFIRMED,
      counting('X-Rate-Limit-*', unix(30)),
      { status: 429, headers: triple('X-Rate-Limit-*', 0, 0, unix(30)), is: 'refused' },
    ],
    [
      'Contentful',
      OTHERS,
      {
        status: 429,
        headers: { 'X-Contentful-RateLimit-Second-Limit': 55, 'X-Contentful-RateLimit-Reset': 2 },
        is: 'refused 2000',
      },
    ],
  ],
  Work: [
    ['Gmail', OTHERS, ...google],
    ['Google Drive', UNCONFIRMED, ...google],
    ['Microsoft Graph', VENDOR, waiting({ error: { code: 'TooManyRequests' } })],
    ['Jira', VENDOR, counting('X-RateLimit-*', iso(30)), waiting()],
    [
      'Trello',
      OTHERS,
      {
        headers: {
          'x-rate-limit-api-token-interval-ms': 10_000,
          'x-rate-limit-api-token-max': 100,
          'x-rate-limit-api-token-remaining': 7,
        },
        quotas: ['api-token: 7 of 100, reset in 10000'],
      },
    ],
    [
      'Linear',
      OTHERS,
      {
        headers: {
          ...triple('X-RateLimit-Requests-*', 50, 7, NOW + 30_000),
          ...triple('X-RateLimit-Complexity-*', 9_000, 800, NOW + 30_000),
        },
        quotas: ['complexity: 800 of 9000, reset in 30000', 'requests: 7 of 50, reset in 30000'],
      },
      {
        path: '/graphql',
        status: 400,
        body: { errors: [{ extensions: { code: 'RATELIMITED' } }] },
        is: 'refused',
      },
    ],
    ['Notion', VENDOR, waiting({ code: 'rate_limited' })],
    ['Asana', VENDOR, waiting({ errors: [{ message: 'Too many requests.' }] })],
    [
      'Airtable',
      OTHERS,
      { status: 429, is: 'refused' },
      { status: 429, body: { errors: [{ error: 'PUBLIC_API_BILLING_LIMIT_EXCEEDED' }] }, is: 'final' },
    ],
    ['Dropbox', OTHERS, waiting()],
    ['Box', OTHERS, waiting()],
    [
      'Zoom',
      UNCONFIRMED,
      { status: 429, headers: { 'Retry-After': '2030-01-01T01:00:00Z' }, is: 'refused 3300000' },
    ],
  ],
  'Sales and support': [
    [
      'Salesforce',
      OTHERS,
      {
        headers: { 'Sforce-Limit-Info': 'api-usage=18/5000; api-bursts=1/750' },
        quotas: ['api-usage: 4982 of 5000'],
      },
      { status: 403, body: [{ errorCode: 'REQUEST_LIMIT_EXCEEDED' }], is: 'refused' },
    ],
    [
      'HubSpot',
      VENDOR,
      {
        headers: {
          'X-HubSpot-RateLimit-Max': 100,
          'X-HubSpot-RateLimit-Remaining': 7,
          'X-HubSpot-RateLimit-Interval-Milliseconds': 10_000,
          'X-HubSpot-RateLimit-Daily': 250_000,
          'X-HubSpot-RateLimit-Daily-Remaining': 900,
          'X-HubSpot-RateLimit-Secondly': 10,
          'X-HubSpot-RateLimit-Secondly-Remaining': 9,
        },
        quotas: [
          'daily: 900 of 250000, reset in 86400000',
          '7 of 100, reset in 10000',
          'secondly: 9 of 10, reset in 1000',
        ],
      },
    ],
    [
      'HighLevel',
      VENDOR,
      {
        headers: {
          'X-RateLimit-Max': 100,
          'X-RateLimit-Remaining': 7,
          'X-RateLimit-Interval-Milliseconds': 10_000,
          'X-RateLimit-Limit-Daily': 200_000,
          'X-RateLimit-Daily-Remaining': 900,
        },
        quotas: ['7 of 100, reset in 10000', 'daily: 900, reset in 86400000'],
      },
    ],
    [
      'Attio',
      VENDOR,
      { status: 429, headers: { 'Retry-After': 'Tue, 01 Jan 2030 00:05:01 GMT' }, is: 'refused 1000' },
    ],
    [
      'Zendesk',
      VENDOR,
      {
        headers: {
          ...triple('ratelimit-*', 700, 699, 41),
          'x-rate-limit': 700,
          'x-rate-limit-remaining': 699,
        },
        quotas: ['699 of 700, reset in 41000'],
      },
      waiting(),
    ],
    ['Intercom', VENDOR, counting('X-RateLimit-*', unix(30))],
    [
      'lemlist',
      VENDOR,
      {
        status: 404,
        headers: {
          'Retry-After': 2,
          ...triple(
            'X-RateLimit-*',
            20,
            7,
            'Tue Jan 01 2030 01:05:02 GMT+0100 (Central European Standard Time)',
          ),
        },
        quotas: ['7 of 20, reset in 2000'],
      },
    ],
  ],
  Commerce: [
    ['Stripe', VENDOR, { status: 429, is: 'refused' }],
    [
      'Shopify',
      UNCONFIRMED,
      { headers: { 'X-Shopify-Shop-Api-Call-Limit': '32/40' }, quotas: ['8 of 40, full in 16000'] },
      { headers: { 'X-Shopify-Shop-Api-Call-Limit': '20/400' }, quotas: ['380 of 400, full in 1000'] },
      { path: shopifyGraphql, body: { errors: [{ extensions: { code: 'THROTTLED' } }] }, is: 'refused' },
      { path: shopifyGraphql, body: { errors: [{ extensions: { code: 'MAX_COST_EXCEEDED' } }] } },
    ],
    [
      'BigCommerce',
      OTHERS,
      {
        headers: {
          'X-Rate-Limit-Requests-Left': 7,
          'X-Rate-Limit-Requests-Quota': 150,
          'X-Rate-Limit-Time-Reset-Ms': 1_500,
          'X-Rate-Limit-Time-Window-Ms': 30_000,
        },
        quotas: ['requests: 7 of 150, reset in 1500'],
      },
    ],
    [
      'Xero',
      VENDOR,
      {
        headers: { 'X-MinLimit-Remaining': 7, 'X-DayLimit-Remaining': 900, 'X-AppMinLimit-Remaining': 9_000 },
        quotas: ['appmin: 9000, reset in 60000', 'day: 900, reset in 86400000', 'min: 7, reset in 60000'],
      },
    ],
    ['Xendit', VENDOR, counting('Rate-Limit-*', '30.00')],
    ['Persona', VENDOR, counting('ratelimit-*', 30)],
    ['Binance', VENDOR, waiting(), { ...waiting(), status: 418 }],
  ],
  'Messages and media': [
    ['Slack', OTHERS, waiting()],
    [
      'Discord',
      OTHERS,
      {
        headers: {
          ...triple('X-RateLimit-*', 5, 1, `${unix(65)}.5`),
          'X-RateLimit-Reset-After': '64.57',
          'X-RateLimit-Bucket': 'ab12',
        },
        quotas: ['ab12: 1 of 5, reset in 64570'],
      },
      {
        status: 429,
        headers: { 'X-RateLimit-Global': true },
        body: { retry_after: 1.25, global: true },
        is: 'refused 1250',
        global: true,
      },
    ],
    [
      'Telegram',
      OTHERS,
      {
        status: 429,
        body: { ok: false, error_code: 429, parameters: { retry_after: 14 } },
        is: 'refused 14000',
      },
    ],
    ['SendGrid', VENDOR, counting('X-RateLimit-*', unix(30))],
    [
      'Resend',
      OTHERS,
      counting('ratelimit-*', 30),
      ...['daily', 'monthly'].map((span) => ({
        status: 429,
        body: { name: `${span}_quota_exceeded` },
        is: 'final',
      })),
    ],
    ['Brevo', VENDOR, counting('x-sib-ratelimit-*', 30)],
    [
      'X',
      OTHERS,
      {
        headers: {
          ...triple('x-rate-limit-*', 900, 847, unix(600)),
          ...triple('x-user-limit-24hour-*', 17, 0, unix(7_000)),
        },
        quotas: ['847 of 900, reset in 600000', 'user-24hour: 0 of 17, reset in 7000000'],
      },
    ],
    [
      'Reddit',
      VENDOR,
      {
        headers: { ...triple('X-Ratelimit-*', undefined, '599.0', 30), 'X-Ratelimit-Used': 1 },
        quotas: ['599, reset in 30000'],
      },
    ],
    ['Mastodon', UNCONFIRMED, counting('X-RateLimit-*', '2030-01-01T00:05:30.000000Z')],
    ['Twitch', OTHERS, counting('Ratelimit-*', unix(30))],
    ['Spotify', VENDOR, waiting({ error: { status: 429 } })],
    [
      'Strava',
      VENDOR,
      {
        headers: {
          'X-RateLimit-Limit': '200,2000',
          'X-RateLimit-Usage': '203,900',
          'X-ReadRateLimit-Limit': '100,1000',
          'X-ReadRateLimit-Usage': '30,700',
        },
        quotas: [
          '15min: 0 of 200, reset in 600000',
          'day: 1100 of 2000, reset in 86100000',
          'read-15min: 70 of 100, reset in 600000',
          'read-day: 300 of 1000, reset in 86100000',
        ],
      },
    ],
    [
      'WHOOP',
      VENDOR,
      {
        headers: triple('X-RateLimit-*', '100, 100;window=60, 10000;window=86400', 98, 3),
        quotas: ['98 of 100, reset in 3000'],
      },
    ],
  ],
};
