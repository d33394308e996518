import { expect } from 'chai';
import { discardOutcome, readOutcome } from '../../../build/modules/http/reading/outcome.js';
import { expectRejection, settle, thrower } from '../../helpers/async.js';
import { meaningOf, quotasOf, responseOf, streamOf } from './read.js';

const rejected = (reason) => ({ status: 'rejected', reason });
const fulfilled = (value) => ({ status: 'fulfilled', value });
const errorWith = (fields) => Object.assign(new Error('failed'), fields);
const grpc = (code, pushback = [], details = 'busy') => ({
  code,
  details,
  metadata: { get: () => pushback },
});
const headers = { 'retry-after': '2' };
const NO_CREDIT = { error: { code: 'insufficient_quota' } };
const THROTTLED = [{ extensions: { code: 'THROTTLED' } }];

async function read(outcome, classify) {
  const reading = readOutcome(outcome, classify);
  return reading.later ?? reading;
}

describe("the reading of a client's", () => {
  const ERRORS = {
    openai: [{ status: 429, headers: new Headers(headers) }, 'refused 2000'],
    'openai with no credit': [{ status: 429, headers: new Headers(), ...NO_CREDIT }, 'final'],
    'openai, told not to retry': [
      { status: 429, code: 'rate_limit_exceeded', headers: { 'x-should-retry': 'false' } },
      'slowDown',
    ],
    axios: [{ code: 'ERR_BAD_REQUEST', response: { status: 429, headers } }, 'refused 2000'],
    "axios with Google's code": [
      { response: { status: 403, data: { error: { errors: [{ reason: 'rateLimitExceeded' }] } } } },
      'refused',
    ],
    ky: [{ response: responseOf({ status: 429, body: NO_CREDIT }) }, 'final'],
    got: [{ response: { statusCode: 429, headers, body: 'Too many' } }, 'refused 2000'],
    ai: [{ statusCode: 429, responseHeaders: headers }, 'refused 2000'],
    'ai after its own retries': [
      { lastError: errorWith({ statusCode: 429, responseBody: JSON.stringify(NO_CREDIT) }) },
      'final',
    ],
    'a wrapper with a status of its own': [
      { status: 500, cause: errorWith({ statusCode: 429, headers }) },
      'refused 2000',
    ],
    DynamoDB: [
      { name: 'ThrottlingException', $metadata: { httpStatusCode: 400 }, $response: { headers } },
      'refused 2000',
    ],
    S3: [{ name: 'SlowDown', $metadata: { httpStatusCode: 503 } }, 'refused'],
    'AWS, for anything else': [{ name: 'ValidationException', $metadata: { httpStatusCode: 400 } }, 'passed'],
    'a 503': [{ status: 503, headers }, 'slowDown 2000'],
    "gRPC's RESOURCE_EXHAUSTED": [grpc(8, ['250']), 'refused 250'],
    'the same with a negative pushback': [grpc(8, ['-1']), 'slowDown'],
    'the same for a message that is too large': [
      grpc(8, [], 'Received message larger than max (9 vs 4)'),
      'final',
    ],
    "gRPC's UNAVAILABLE": [{ code: 14, details: '' }, 'slowDown'],
    "gRPC's NOT_FOUND": [grpc(5), 'passed'],
    'another code of 8': [{ code: 8 }, 'passed'],
    Slack: [{ code: 'slack_webapi_rate_limited_error', retryAfter: 3 }, 'refused 3000'],
    grammY: [{ error_code: 429, parameters: { retry_after: 4 } }, 'refused 4000'],
    Telegraf: [{ response: { error_code: 429, parameters: { retry_after: 4 } } }, 'refused 4000'],
    'a GraphQL client': [{ response: { status: 200, errors: THROTTLED } }, 'refused'],
    'a GraphQL client that got data': [
      { response: { status: 200, errors: THROTTLED, data: { code: 'THROTTLED' } } },
      'passed',
    ],
    'a child process': [{ status: 1 }, 'passed'],
    'a lost connection': [{ cause: errorWith({ code: 'ECONNRESET' }) }, 'passed'],
  };
  for (const [name, [fields, expected]] of Object.entries(ERRORS)) {
    it(`error is "${expected}" for ${name}`, async () => {
      const reading = await read(rejected(errorWith(fields)));
      expect([meaningOf(reading), reading.isSuccess]).to.eql([expected, false]);
    });
  }

  const RESULTS = {
    'a Response': [responseOf({ status: 429, headers }), 'refused 2000'],
    'a Response with a code': [responseOf({ status: 400, body: { errors: THROTTLED } }), 'refused'],
    'a Response after a redirect': [
      Object.defineProperty(responseOf({ status: 429 }), 'redirected', { value: true }),
      'slowDown',
    ],
    "undici's request": [{ statusCode: 429, headers }, 'refused 2000'],
    'axios with validateStatus': [{ status: 429, headers, data: NO_CREDIT }, 'final'],
    'a success whose data looks like an error': [
      { status: 200, headers, data: { code: 'THROTTLED' } },
      'passed',
    ],
    'data with a status': [{ status: 429 }, 'passed'],
    'data with a code': [{ code: 'THROTTLED', status: 'sent', headers }, 'passed'],
    nothing: [null, 'passed'],
    'a number': [429, 'passed'],
  };
  for (const [name, [value, expected]] of Object.entries(RESULTS)) {
    it(`result is "${expected}" for ${name}`, async () => {
      const reading = await read(fulfilled(value));
      expect([meaningOf(reading), reading.isSuccess]).to.eql([expected, expected === 'passed']);
    });
  }

  it('result or error has the quotas of its headers', async () => {
    const reply = { statusCode: 200, headers: { ratelimit: '"a";r=3;t=9' } };
    for (const outcome of [
      fulfilled(reply),
      fulfilled({ lastResponse: reply }),
      rejected({ ...reply, statusCode: 404 }),
    ])
      expect(quotasOf(await read(outcome))).to.eql(['a: 3, reset in 9000']);
  });

  it("outcome is the caller's if it cannot be read", async () => {
    const cyclic = errorWith({});
    Object.assign(cyclic, { cause: cyclic, error: cyclic, errors: [cyclic] });
    const hostile = new Proxy({}, { get: thrower(new Error('no')) });
    for (const outcome of [
      rejected(cyclic),
      rejected(hostile),
      fulfilled(hostile),
      rejected(undefined),
      rejected('429'),
    ]) {
      expect(meaningOf(await read(outcome))).to.equal('passed');
      discardOutcome(outcome);
    }
  });

  it('outcome is shown to classify, whose verdict is checked', async () => {
    const classify = ({ value }) => ({ slowDown: value.unprocessed > 0 });
    expect(meaningOf(readOutcome(fulfilled({ unprocessed: 1 }), classify))).to.equal('slowDown');
    expect(meaningOf(await read(rejected({ status: 503 }), async () => ({ refused: true })))).to.equal(
      'refused',
    );
    await expectRejection(
      read(fulfilled(1), async () => ({ refused: 1 })),
      TypeError,
      /^classify's refused must/,
    );
  });

  it('refusal frees its body, wherever that is', async () => {
    const outcomes = [
      (body) => fulfilled(new Response(body)),
      (body) => rejected({ response: new Response(body) }),
      (data) => rejected({ response: { data } }),
    ];
    for (const outcomeOf of outcomes) {
      const body = streamOf([], { hangs: true });
      discardOutcome(outcomeOf(body));
      await settle();
      expect(body.isCancelled).to.equal(true);
    }
  });
});
