import { expect } from 'chai';
import fc from 'fast-check';
import { readOutcome } from '../../../build/modules/http/reading/outcome.js';
import { range } from '../../helpers/async.js';
import { check } from '../../helpers/property.js';
import { PROVIDERS } from './providers.js';
import { meaningOf, read, readerOf, responseOf, streamOf } from './read.js';

const REPLIES = Object.values(PROVIDERS)
  .flat()
  .flatMap(([, , ...replies]) => replies);
const FIELDS = REPLIES.flatMap(({ headers = {} }) => Object.entries(headers));
const PIECES = [...'"\\;,=/.- 07', 'r=', 'w=', 'ms', 'h', '1900000000', '9'.repeat(310), 'Z', 'GMT+'];
const WORDS = [
  'x',
  'ratelimit',
  'limit',
  'remaining',
  'reset',
  'left',
  'requests',
  'tokens',
  'minute',
  '9'.repeat(310) + 'day',
  'concurrent',
];

const status = fc.constantFrom(200, 400, 403, 429, 503);
const name = fc.oneof(
  fc.constantFrom('Date', 'Retry-After', ...FIELDS.map(([each]) => each)),
  fc.array(fc.constantFrom(...WORDS), { minLength: 1, maxLength: 5 }).map((words) => words.join('-')),
);
const text = fc.oneof(
  fc.constantFrom(...FIELDS.map(([, value]) => String(value))),
  fc.string({ unit: fc.constantFrom(...PIECES), maxLength: 6 }),
  fc.nat(99).map(String),
);
const headers = fc.dictionary(name, text, { minKeys: 12, noNullPrototype: true });
const anything = (keys) =>
  fc.anything({
    key: fc.constantFrom('error', 'errors', 'details', 'code', 'message', 'retry_after', 'data', ...keys),
    values: [text, fc.constantFrom('THROTTLED', 'insufficient_quota', null, 8, 429, 503, -1, 1e308)],
    maxDepth: 4,
  });

/** What the line relies on. */
function expectSound({ refused, final, slowDown, retryAfter, quotas }) {
  expect(refused + final + slowDown).to.be.at.most(1);
  if (retryAfter !== undefined) expect(retryAfter > 0 && (refused || slowDown)).to.equal(true);
  expect(quotas.length).to.be.at.most(16);
  for (const { name, limit = 1, remaining, reset = 0, window = 1, rounding } of quotas) {
    expect(name.length).to.be.at.most(100);
    for (const amount of [remaining, reset, rounding]) expect(amount).to.be.within(0, Number.MAX_VALUE);
    for (const size of [limit, window]) expect(size).to.be.within(Number.MIN_VALUE, Number.MAX_VALUE);
  }
}

describe('the reading, given anything', () => {
  it('is sound for any headers', async () => {
    const readNext = readerOf();
    let found = 0;
    const property = fc.asyncProperty(status, headers, async (status, headers) => {
      const reading = await readNext({ status, headers });
      found += reading.quotas.length;
      expectSound(reading);
    });
    await check(property, 500);
    expect(found).to.be.above(250);
  });

  it('is the same for a body however it is cut, and leaves it whole', async () => {
    const json = fc
      .oneof(anything([]), fc.constantFrom(...REPLIES.map(({ body }) => body ?? 'é')))
      .map(JSON.stringify);
    const bytes = fc.oneof(
      json.map((each) => new TextEncoder().encode(each)),
      fc.uint8Array({ minLength: 1 }),
    );
    const seen = new Set();
    const property = fc.asyncProperty(
      status,
      bytes,
      fc.integer({ min: 1, max: 40 }),
      async (status, bytes, size) => {
        const chunks = range(Math.ceil(bytes.length / size)).map((index) =>
          bytes.slice(index * size, (index + 1) * size),
        );
        const response = responseOf({ status, body: streamOf(chunks) });
        const reading = await read(response, { path: '/graphql' });
        expectSound(reading);
        expect(reading).to.eql(await read({ status, body: streamOf([bytes.slice()]) }, { path: '/graphql' }));
        expect(new Uint8Array(await response.arrayBuffer())).to.eql(bytes);
        seen.add(meaningOf(reading).split(' ')[0]);
      },
    );
    await check(property, 400);
    expect([...seen].sort()).to.eql(['final', 'passed', 'refused']);
  });

  it('is sound for any result or error', () => {
    const value = anything(['status', 'headers', 'response', 'cause', 'body', 'metadata', '$metadata']);
    const seen = new Set();
    const property = fc.property(fc.constantFrom('fulfilled', 'rejected'), value, (status, value) => {
      const reading = readOutcome({ status, value, reason: value });
      expectSound(reading);
      seen.add(meaningOf(reading).split(' ')[0]);
    });
    check(property, 2_000);
    expect([...seen]).to.include.members(['final', 'passed', 'refused']);
  });

  // Anything quadratic would need minutes for these.
  it('reads headers of any length and number', async () => {
    const long = ['1', '1,', '1/', '(', 'a='].map((unit) =>
      Object.fromEntries(FIELDS.map(([each]) => [each, unit.repeat(50_000)])),
    );
    const named = ['-', '1', 'limit-', 'rate'].map((unit) => ({
      [`x-limit-${unit.repeat(200_000)}-remaining`]: 1,
    }));
    const many = Object.fromEntries(range(3_000).map((index) => [`x-ratelimit-${index}-remaining`, index]));
    for (const headers of [...long, ...named, many]) expectSound(await read({ status: 429, headers }));
  });
});
