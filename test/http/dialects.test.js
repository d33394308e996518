import { expect } from 'chai';
import fc from 'fast-check';
import { quotaHeaders, readQuotas } from 'waitline/http';
import { Throttle } from 'waitline';
import { useFakeClock } from '../helpers/async.js';
import { check } from '../helpers/property.js';

const NOW = Date.UTC(2030, 0, 1);
const quota = (name, limit, remaining, reset, refills = false) => ({
  name,
  limit,
  remaining,
  reset,
  refills,
});
const triple = (prefix, limit, remaining, reset, suffix = '') => ({
  [`${prefix}limit${suffix}`]: limit,
  [`${prefix}remaining${suffix}`]: remaining,
  [`${prefix}reset${suffix}`]: reset,
});

describe('readQuotas', () => {
  const time = useFakeClock();
  beforeEach(() => time.clock.setSystemTime(NOW));

  const DIALECTS = {
    'the newest IETF draft': [
      {
        RateLimit: '"a \\"b\\", c;\\\\"; r=7; t=12; pk=:YQ==:; flag,\t day;r=900',
        'RateLimit-Policy': 'day;q=1000;w=86400;qu="requests", "a \\"b\\", c;\\\\";q=8, "unused";q=1',
      },
      [quota('a "b", c;\\', 8, 7, 12_000), quota('day', 1_000, 900, undefined)],
    ],
    'the same in several lines': [
      { ratelimit: ['"a";r=1', '"remaining";r=2'] },
      [quota('a', undefined, 1, undefined), quota('remaining', undefined, 2, undefined)],
    ],
    'IETF draft 7': [
      { RateLimit: 'limit=8, remaining=3, reset=9', 'RateLimit-Policy': '8;w=9' },
      [quota('', 8, 3, 9_000)],
    ],
    'IETF draft 6': [triple('ratelimit-', 8, 3, 9), [quota('', 8, 3, 9_000)]],
    GitLab: [
      { ...triple('ratelimit-', 8, 3, NOW / 1_000 + 9), 'RateLimit-Name': 'web' },
      [quota('web', 8, 3, 9_000)],
    ],
    'Docker Hub': [triple('ratelimit-', '100;w=21600', '31;w=21600'), [quota('', 100, 31, undefined)]],
    GitHub: [
      { ...triple('x-ratelimit-', 30, 0, NOW / 1_000 + 41), 'x-ratelimit-resource': 'search' },
      [quota('search', 30, 0, 41_000)],
    ],
    Envoy: [triple('x-ratelimit-', '20 , 20;window=1', 19, 1), [quota('', 20, 19, 1_000)]],
    Reddit: [triple('x-ratelimit-', undefined, '412.0', 77), [quota('', undefined, 412, 77_000)]],
    Mastodon: [triple('x-ratelimit-', 300, 2, '2030-01-01T00:05:00.250000Z'), [quota('', 300, 2, 300_250)]],
    'a date with no seconds, in another zone': [
      triple('x-ratelimit-', 3, 2, '2030-01-01T01:02+01:00'),
      [quota('', 3, 2, 120_000)],
    ],
    'an HTTP date': [triple('x-ratelimit-', 3, 2, 'Tue, 01 Jan 2030 00:00:04 GMT'), [quota('', 3, 2, 4_000)]],
    'epoch milliseconds': [triple('x-ratelimit-', 3, 2, NOW + 1_500), [quota('', 3, 2, 1_500)]],
    Discord: [
      {
        ...triple('x-ratelimit-', 5, 1, NOW / 1_000 + 99),
        'x-ratelimit-reset-after': '1.337',
        'x-ratelimit-bucket': 'b',
      },
      [quota('b', 5, 1, 1_337)],
    ],
    'X and Okta': [triple('x-rate-limit-', 15, 14, NOW / 1_000 + 900), [quota('', 15, 14, 900_000)]],
    OpenAI: [
      {
        ...triple('x-ratelimit-', 500, 499, '17ms', '-requests'),
        ...triple('x-ratelimit-', 9_000, 10, '1h2m3.45s', '-tokens'),
      },
      [quota('requests', 500, 499, 17, true), quota('tokens', 9_000, 10, 3_723_450, true)],
    ],
    Azure: [
      { 'x-ratelimit-remaining-requests': 9, ...triple('x-ratelimit-', -1, -1, 0, '-tokens') },
      [quota('requests', undefined, 9, undefined)],
    ],
    Anthropic: [
      Object.assign(
        ...['requests', 'tokens', 'input-tokens', 'output-tokens'].map((name) =>
          triple(`anthropic-ratelimit-${name}-`, 8_000, 3_000, '2030-01-01T00:00:20Z'),
        ),
      ),
      ['requests', 'tokens', 'input-tokens', 'output-tokens'].map((name) =>
        quota(name, 8_000, 3_000, 20_000, true),
      ),
    ],
    'two dialects for one quota': [
      {
        RateLimit: '"a";r=3;t=9',
        'RateLimit-Policy': '"a";q=8',
        ...triple('x-ratelimit-', 8, 3, NOW / 1_000 + 10),
      },
      [quota('a', 8, 3, 9_000)],
    ],
    'two dialects for two quotas': [
      {
        ...triple('ratelimit-', 8, 3, 1),
        ...triple('x-ratelimit-', 9, 3, 1),
        ...triple('x-rate-limit-', 8, 2, 1),
      },
      [quota('', 8, 3, 1_000), quota('', 9, 3, 1_000), quota('', 8, 2, 1_000)],
    ],
  };
  for (const [name, [headers, quotas]] of Object.entries(DIALECTS)) {
    it(`reads ${name}, from whatever holds it`, () => {
      const fields = new Headers(Object.entries(headers).filter(([, value]) => value !== undefined));
      for (const holder of [headers, fields, { get: (field) => fields.get(field) }])
        expect(readQuotas(holder)).to.eql(quotas);
    });
  }

  const resetOf = (reset, more) => readQuotas({ ...triple('x-ratelimit-', 1, 1, reset), ...more })[0].reset;

  it("measures a point in time by our clock, unless the reply's Date disagrees", () => {
    time.clock.setSystemTime(NOW + 400);
    const resets = [0, -300, 300, 1].map((skew) =>
      resetOf(NOW / 1_000 + skew + 10, { Date: new Date(NOW + skew * 1_000).toUTCString() }),
    );
    expect(resets).to.eql([9_600, 10_000, 10_000, 10_000]);
    expect([NOW / 1_000 - 5, '2029-01-01T00:00:00Z'].map((past) => resetOf(past))).to.eql([0, 0]);
  });

  it('reads durations with several digits in each part', () => {
    expect(resetOf('12h34m56s')).to.equal(((12 * 60 + 34) * 60 + 56) * 1_000);
  });

  it("says that an LLM provider's quota refills only if it has a limit and a reset", () => {
    const refills = (header) =>
      readQuotas({ 'x-ratelimit-remaining-tokens': '5', [`x-ratelimit-${header}-tokens`]: '9' })[0].refills;
    expect(['limit', 'reset'].map(refills)).to.eql([false, false]);
  });

  it('leaves out what is negative, unreadable or malformed', () => {
    const resets = [
      '-1',
      'soon',
      '1.2.3s',
      '5x',
      'x5s',
      '2030-13-01T00:00:00Z',
      '2030-01-01T00:00:09',
      `${'9'.repeat(400)}h`,
    ];
    for (const text of resets) expect(resetOf(text), text).to.equal(undefined);
    for (const remaining of ['-1', '', 'NaN', '1e3', '0x10'])
      expect(readQuotas(triple('x-ratelimit-', 5, remaining, 1))).to.eql([]);
    for (const field of [
      '"a";r=-1',
      '"a";t=5',
      '"a;r=1',
      '"a";r=1,',
      '"a";r=1 x',
      '"a";r=1, "\\n";r=1',
      ';r=1',
      'remaining=x',
    ])
      expect(readQuotas({ RateLimit: field }), field).to.eql([]);
    expect([undefined, null, {}].map(readQuotas)).to.eql([[], [], []]);
  });

  it('refuses a whole reply', () => {
    expect(() => readQuotas(new Response(''))).to.throw(TypeError, /^headers must be .*response\.headers/);
  });

  const NAMES = [...new Set(Object.values(DIALECTS).flatMap(([headers]) => Object.keys(headers))), 'Date'];

  it('never throws, and gives only amounts, whatever a server sends', () => {
    const pieces = [
      '"',
      '\\',
      ';',
      ',',
      ' ',
      '=',
      'r=',
      't=',
      'q=',
      'remaining=',
      '"a"',
      '-',
      '.',
      'h',
      'ms',
      '0',
      '7',
      '1900000000',
      '9'.repeat(310),
    ];
    const text = fc.oneof(
      fc.string({ unit: fc.constantFrom(...pieces), maxLength: 8 }),
      fc.string({ unit: 'binary' }),
      fc.nat().map(String),
    );
    let found = 0;
    const property = fc.property(
      fc.dictionary(fc.constantFrom(...NAMES), text, { minKeys: 8 }),
      (headers) => {
        for (const { name, limit = 0, remaining, reset = 0 } of readQuotas(headers)) {
          found++;
          expect(name).to.be.a('string');
          for (const amount of [limit, remaining, reset]) expect(amount).to.be.within(0, Number.MAX_VALUE);
        }
      },
    );
    check(property, 2_000);
    expect(found).to.be.above(500);
  });

  // A parser that took quadratic time would need hours for these.
  it('reads a megabyte of anything', () => {
    for (const unit of ['1', ' ', '"', '\\"', '1, ', 'a;', '1.', '"a";r=1,']) {
      const headers = Object.fromEntries(
        NAMES.map((name) => [
          name,
          `"${unit.repeat(1_000_000 / unit.length)}!`.slice(unit === '\\"' ? 0 : 1),
        ]),
      );
      expect(readQuotas(headers).filter(({ remaining }) => remaining !== 1)).to.eql([]);
    }
    expect(
      readQuotas({ RateLimit: Array.from({ length: 4_000 }, (_, index) => `p${index};r=1`) }),
    ).to.have.length(4_000);
  });
});

describe('quotaHeaders', () => {
  const time = useFakeClock();

  it('writes an item for each finite limit, with seconds rounded up, which readQuotas reads back', () => {
    const throttle = new Throttle({
      'a "b" \\': { limit: 10, interval: 1_500 },
      endless: { limit: Infinity, interval: 1_000 },
      'día\n': { limit: 2 },
    });
    throttle.tryAcquire();
    time.clock.tick(400);
    const headers = quotaHeaders(throttle.status());
    expect(headers).to.eql({
      RateLimit: '"a \\"b\\" \\\\";r=9;t=2, "d%c3%ada%0a";r=1',
      'RateLimit-Policy': '"a \\"b\\" \\\\";q=10;w=2, "d%c3%ada%0a";q=2;qu="concurrent-requests"',
    });
    expect(readQuotas(new Headers(headers))).to.eql([
      quota('a "b" \\', 10, 9, 2_000),
      quota('d%c3%ada%0a', 2, 1, undefined),
    ]);
  });

  it('states a bucket that holds more than its limit by its size, at the same rate', () => {
    const throttle = new Throttle({
      large: { limit: 10, interval: 1_000, burst: 50 },
      small: { limit: 10, interval: 1_000, burst: 2 },
    });
    expect(quotaHeaders(throttle.status())).to.eql({
      RateLimit: '"large";r=50;t=0, "small";r=2;t=0',
      'RateLimit-Policy': '"large";q=50;w=5, "small";q=10;w=1',
    });
  });

  it('writes nothing where no limit is finite', () => {
    expect(quotaHeaders(new Throttle({ any: { limit: Infinity } }).status())).to.eql({});
  });

  it('names what is not a status', () => {
    expect(() => quotaHeaders()).to.throw(TypeError, /^status must be an object/);
    expect(() => quotaHeaders({ minute: 5 })).to.throw(TypeError, /^status.minute must be an object, got 5$/);
    expect(() => quotaHeaders({ minute: {} })).to.throw(TypeError, /^status.minute.limit must be/);
    expect(() => quotaHeaders({ minute: { limit: -1 } })).to.throw(RangeError, /be a number >= 0, got -1$/);
    expect(() => quotaHeaders(Promise.resolve({}))).to.throw(TypeError, /^status must be .*await/);
  });
});
