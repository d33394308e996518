import { expect } from 'chai';
import { copyOf, discard } from '../../../build/modules/http/reading/response.js';
import { expectRejection, settle, thrower, track, useFakeClock } from '../../helpers/async.js';
import { meaningOf, NOW, ORIGIN, quotasOf, read, readerOf, responseOf, streamOf } from './read.js';

const meaning = async (reply, init, rules) => meaningOf(await readerOf(rules)(reply, init));
const redirected = (reply, url = `${ORIGIN}/moved`) =>
  Object.defineProperties(responseOf(reply), { redirected: { value: true }, url: { value: url } });
const left = (remaining, reset = 60) => ({ RateLimit: `"a";r=${remaining};t=${reset}` });
const THROTTLED = { errors: [{ extensions: { code: 'THROTTLED' } }] };
const NO_CREDIT = { error: { code: 'insufficient_quota' } };

describe('the reading of a response', () => {
  const time = useFakeClock();
  beforeEach(() => time.clock.setSystemTime(NOW));

  describe('by its status and headers', () => {
    const wait = { 'Retry-After': 2 };
    const CASES = {
      'any 4xx that asks for a wait': [{ status: 409, headers: wait }, 'refused 2000'],
      'a 403 that asks for one though a quota has room': [
        { status: 403, headers: { ...wait, ...left(5) } },
        'refused 2000',
      ],
      'a 404 that does': [{ status: 404, headers: { ...wait, ...left(5) } }, 'passed'],
      'a 403 with a wait of 0': [{ status: 403, headers: { 'Retry-After': 0 } }, 'passed'],
      'a 429 with a wait of 0': [
        { status: 429, headers: { 'Retry-After': 0, 'Retry-After-Ms': 0 } },
        'refused',
      ],
      'a 500 with a wait': [{ status: 500, headers: wait }, 'passed'],
      'a 529 to a GET': [{ status: 529, headers: wait }, 'refused 2000', {}],
      'a 503 to a POST': [{ status: 503, headers: wait }, 'slowDown 2000'],
      'a 503 to a POST whose code says throttling': [
        { status: 503, headers: { 'x-amzn-errortype': 'SlowDown' } },
        'refused',
      ],
      'x-should-retry: false': [
        { status: 429, headers: { 'x-should-retry': false }, body: THROTTLED },
        'slowDown',
      ],
      'a refusal of a stream': [{ status: 429 }, 'slowDown', { body: new ReadableStream() }],
    };
    for (const [name, [reply, expected, init]] of Object.entries(CASES))
      it(`is "${expected}" for ${name}`, async () => expect(await meaning(reply, init)).to.equal(expected));

    it('repeats only what is idempotent after a redirect, and counts one within the origin twice', async () => {
      const replies = [
        await read(redirected({ status: 429 }), { method: 'POST' }),
        await read(redirected({ status: 429 }), { method: 'PUT' }),
        await read(redirected({})),
        await read(redirected({ headers: left(0) }, `${ORIGIN}.example/`)),
      ];
      expect(replies.map((each) => [meaningOf(each), each.spent, each.isSuccess, each.quotas])).to.eql([
        ['slowDown', 2, false, []],
        ['refused', 2, false, []],
        ['passed', 2, true, []],
        ['passed', 1, false, []],
      ]);
    });

    it('takes a wait on a success for the reset of a spent window', async () => {
      const headers = { RateLimit: '"a";r=0;t=3, "b";r=4;t=9', 'Retry-After': 2.25 };
      const reading = await read({ headers });
      expect([meaningOf(reading), quotasOf(reading)]).to.eql([
        'passed',
        ['a: 0, reset in 2250', 'b: 4, reset in 9000'],
      ]);
      expect(reading.quotas.map(({ rounding }) => rounding)).to.eql([0, 1_000]);
      expect((await read({ headers: { ...headers, 'Retry-After': 2 } })).quotas[0].rounding).to.equal(1_000);
    });

    it('says how late a reset may be, and how long a stated window is', async () => {
      const of = async (reset, more) => {
        const headers = { 'RateLimit-Limit': 8, 'RateLimit-Remaining': 1, 'RateLimit-Reset': reset, ...more };
        return (await read({ headers })).quotas.map((quota) => [
          quota.reset,
          quota.rounding,
          quota.window,
        ])[0];
      };
      expect(await of(5)).to.eql([5_000, 1_000, undefined]);
      expect(await of(NOW / 1_000 + 5)).to.eql([5_000, 1_000, undefined]);
      for (const exact of ['5.0', '5s', NOW + 5_000]) expect(await of(exact)).to.eql([5_000, 0, undefined]);
      expect(await of(5, { 'RateLimit-Policy': '99;w=600, 8;w=9' })).to.eql([5_000, 1_000, 9_000]);
      expect(await of('', { 'RateLimit-Period': 9 })).to.eql([9_000, 9_000, 9_000]);
    });

    it("reads the IETF's synonyms, its limit on requests at once, and hapi-rate-limit's -1", async () => {
      const headers = {
        RateLimit: '"a";a=3;w=9, "b";r=1, "c";r=2, "d";r=4',
        'RateLimit-Policy': '"b";q=5;qu="concurrent-requests", "c";q=5;w=60, "d";qu="concurrent-requests"',
        'X-RateLimit-UserRemaining': -1,
        'X-Acme-Limit-12hours-Remaining': 6,
        'X-RateLimit-Admin-Remaining': 7,
        'X-Trial-Days-Remaining': 0,
      };
      expect(quotasOf(await read({ headers }))).to.eql([
        'a: 3, reset in 9000',
        'b: 5 at once',
        'c: 2 of 5, reset in 60000',
        'd: 4',
        'acme-12hours: 6, reset in 43200000',
        'admin: 7',
        'user: 0',
      ]);
    });

    it("gives quotas to the model only in the dialects of models' providers", async () => {
      const names = [
        'x-ratelimit-remaining-tokens-minute',
        'anthropic-ratelimit-requests-remaining',
        'x-ratelimit-requests-remaining',
      ];
      const readings = await Promise.all(names.map((name) => read({ headers: { [name]: 1 } })));
      expect(readings.map(({ perModel }) => perModel)).to.eql([true, true, false]);
    });
  });

  describe('from a cache that sends no Age', () => {
    const MINUTE = 60_000;
    /** A spent quota, with the Date and the reset so far from our time. */
    const dated = (date, reset, status = 200) => ({
      status,
      headers: {
        Date: new Date(Date.now() + date).toUTCString(),
        'X-RateLimit-Remaining': 0,
        'X-RateLimit-Reset': (Date.now() + reset) / 1_000,
      },
    });
    const resetsOf = ({ quotas }) => quotas.map(({ reset }) => reset);

    it('does not wait by a Date that is 50 minutes old', async () => {
      expect(resetsOf(await read(dated(-50 * MINUTE, 0)))).to.eql([]);
      expect(resetsOf(await read(dated(-50 * MINUTE, 5_000)))).to.eql([5_000]);
      const { Date: old } = dated(-50 * MINUTE, 0).headers;
      expect(await read({ headers: { Date: old, ...left(0, 3_000) } })).to.deep.include({
        quotas: [],
        isSuccess: false,
      });
      expect(await meaning({ status: 429, headers: { Date: old, 'Retry-After': 7 } })).to.equal(
        'refused 7000',
      );
    });

    it('does not take an old Date for the clock, once that is known', async () => {
      const readNext = readerOf();
      await readNext(dated(0, 0));
      expect(resetsOf(await readNext(dated(-MINUTE, 5_000)))).to.eql([5_000]);
      expect(resetsOf(await readNext(dated(0, 5_000)))).to.eql([5_000]);
    });

    it('does not go on believing a Date that stands still', async () => {
      const [readNext, reply] = [readerOf(), dated(-MINUTE, 30_000)];
      expect(resetsOf(await readNext(reply))).to.eql([90_000]);
      time.clock.tick(5_000);
      expect(resetsOf(await readNext(reply))).to.eql([25_000]);
    });

    it('believes a clock that is hours behind ours, once it is seen to run', async () => {
      const readNext = readerOf();
      const behind = () => readNext(dated(-180 * MINUTE, -179 * MINUTE, 429));
      expect(resetsOf(await behind())).to.eql([0]);
      time.clock.tick(1_000);
      expect([resetsOf(await behind()), resetsOf(await behind())]).to.eql([[MINUTE], [MINUTE]]);
    });
  });

  describe('by its body', () => {
    const CASES = {
      'GraphQL errors beside data': [{ path: '/graphql', body: { ...THROTTLED, data: {} } }, 'passed'],
      'GraphQL errors beside null': [{ path: '/graphql', body: { ...THROTTLED, data: null } }, 'refused'],
      'GraphQL data that looks like an error': [
        { path: '/graphql', body: { code: 'THROTTLED', data: THROTTLED } },
        'passed',
      ],
      'a 200 from another path': [{ body: THROTTLED }, 'passed'],
      'a 500': [{ status: 500, body: THROTTLED }, 'passed'],
      'a cached reply': [{ status: 400, headers: { Age: 5 }, body: THROTTLED }, 'passed'],
      'a code in prose': [{ status: 429, body: { error: { message: 'insufficient_quota' } } }, 'refused'],
      'a code in a quoted request': [{ status: 400, body: { input: { code: 'THROTTLED' } } }, 'passed'],
      "OAuth's slow_down, which a poller must see": [{ status: 400, body: { error: 'slow_down' } }, 'passed'],
      'JSON that is called text': [{ status: 429, body: ` ${JSON.stringify(NO_CREDIT)}` }, 'final'],
      'JSON that is called HTML': [
        { status: 429, headers: { 'Content-Type': 'text/html' }, body: NO_CREDIT },
        'refused',
      ],
      'broken JSON': [{ status: 429, body: JSON.stringify(NO_CREDIT).slice(0, -1) }, 'refused'],
      'deep JSON': [{ status: 429, body: '['.repeat(8_000) + ']'.repeat(8_000) }, 'refused'],
      '16 KB': [{ status: 429, body: JSON.stringify(NO_CREDIT).padEnd(16_384) }, 'final'],
      'a byte more': [{ status: 429, body: JSON.stringify(NO_CREDIT).padEnd(16_385) }, 'refused'],
    };
    for (const [name, [reply, expected]] of Object.entries(CASES)) {
      it(`is "${expected}" for ${name}, and leaves the body whole`, async () => {
        const response = responseOf(reply);
        expect(await meaning(response, { path: reply.path })).to.equal(expected);
        expect(await response.text()).to.equal(await responseOf(reply).text());
        expect(time.clock.countTimers()).to.equal(0);
      });
    }

    it('gives up on a slow body after a second, and on an endless one after 16 KB', async () => {
      const slow = track(meaning({ status: 429, body: streamOf(['{"error":'], { hangs: true }) }));
      await time.clock.advance(999);
      expect(slow.state).to.equal('pending');
      await time.clock.advance(1);
      expect(slow.value).to.equal('refused');
      const endless = streamOf({ [Symbol.iterator]: () => ({ next: () => ({ value: '['.repeat(1_000) }) }) });
      const response = responseOf({ status: 429, body: endless });
      expect(await meaning(response)).to.equal('refused');
      discard(response);
      await settle();
      expect(endless.bytesRead).to.be.within(16_384, 24_000);
      expect(endless.isCancelled).to.equal(true);
    });

    it('does not wait for a body that begins as no JSON does, or that says it is too long', async () => {
      for (const [start, headers] of [['Slow down'], ['{', { 'Content-Length': 20_000 }]])
        expect(await meaning({ status: 429, headers, body: streamOf([start], { hangs: true }) })).to.equal(
          'refused',
        );
    });

    it('leaves the error of a body that fails to the caller', async () => {
      const body = new ReadableStream({ pull: (controller) => controller.error(new URIError('cut')) });
      const response = responseOf({ status: 429, body });
      expect(await meaning(response)).to.equal('refused');
      await expectRejection(response.body.getReader().read(), URIError, /^cut$/);
    });
  });

  describe('with classify', () => {
    const busy = { status: 429, headers: { 'Retry-After': 2 } };
    const CASES = [
      [busy, undefined, 'refused 2000'],
      [busy, { refused: undefined }, 'refused 2000'],
      [busy, { refused: false }, 'passed'],
      [busy, { retryAfter: 50 }, 'refused 50'],
      [busy, { retryAfter: NaN }, 'refused'],
      [busy, { retryAfter: -5 }, 'refused'],
      [busy, { final: true }, 'final'],
      [busy, { slowDown: true }, 'slowDown 2000'],
      [{}, { refused: true }, 'refused'],
      [{}, { slowDown: true, retryAfter: 9 }, 'slowDown 9'],
      [{}, { retryAfter: 9 }, 'passed'],
      [{ status: 503 }, { refused: true }, 'refused'],
      [{ status: 503 }, { refused: false }, 'passed'],
      [{ status: 503 }, { slowDown: false }, 'passed'],
      [{ status: 429, body: NO_CREDIT }, { retryAfter: 9 }, 'final'],
      [{ status: 429, body: NO_CREDIT }, { final: false }, 'refused'],
    ];
    it('lets the fields that it sets replace the built-in ones, at once or later', async () => {
      for (const [reply, verdict, expected] of CASES)
        for (const classify of [() => verdict, async () => verdict])
          expect(await meaning(reply, undefined, { classify }), JSON.stringify([reply, verdict])).to.equal(
            expected,
          );
    });

    it('cannot have a stream sent again, or a POST after a redirect', async () => {
      const rules = { classify: () => ({ refused: true }) };
      expect(await meaning({}, { body: new ReadableStream() }, rules)).to.equal('slowDown');
      expect(await meaning(redirected({}), { method: 'POST' }, rules)).to.equal('slowDown');
    });

    it('keeps the quotas of the headers, unless it gives some', async () => {
      const own = {
        quotas: [{ name: 'own', limit: 9, remaining: 2, reset: 70, refills: true }, { remaining: NaN }],
      };
      const quotas = async (verdict) =>
        quotasOf(await readerOf({ classify: () => verdict })({ headers: left(1) }));
      expect([await quotas({}), await quotas(own)]).to.eql([
        ['a: 1, reset in 60000'],
        ['own: 2 of 9, full in 70'],
      ]);
    });

    it('shows it the request and the response, whose body the caller still gets', async () => {
      const response = responseOf({ status: 429, body: { text: 'x'.repeat(100_000) } });
      let seen;
      const classify = async (view, { url, method, body }) => {
        seen = [view instanceof Response, view.status, view.bodyUsed, url.pathname, method, body];
        seen.push((await view.json()).text.length, view.bodyUsed);
      };
      await readerOf({ classify })(response, { path: '/a', method: 'put', body: 'b' });
      expect(seen).to.eql([true, 429, false, '/a', 'PUT', 'b', 100_000, true]);
      expect((await response.json()).text).to.have.length(100_000);
    });

    it('copies no body that it does not touch, and holds none that it leaves unread', async () => {
      const untouched = responseOf({ body: streamOf(['a']) });
      untouched.clone = thrower(new Error('copied'));
      await readerOf({ classify: ({ ok, headers }) => ({ refused: !ok || headers.has('a') }) })(untouched);
      for (const classify of [(view) => void view.body, async (view) => void view.body]) {
        const body = streamOf(['a'], { hangs: true });
        const response = responseOf({ body });
        await readerOf({ classify })(response);
        discard(response);
        await settle();
        expect(body.isCancelled).to.equal(true);
      }
    });

    it('names what is wrong with a verdict', async () => {
      const cases = [
        [true, /^classify's result must be an object, got true$/],
        [{ refused: 1 }, /^classify's refused must be a boolean, got 1$/],
        [{ final: 'yes' }, /^classify's final must be a boolean/],
        [{ slowDown: null }, /^classify's slowDown must be a boolean/],
        [{ retryAfter: '5' }, /^classify's retryAfter must be a number of milliseconds, got "5"$/],
        [{ quotas: {} }, /^classify's quotas must be an array of quotas/],
        [{ quotas: [{ remaining: '5' }] }, /^classify's quotas\[\].remaining must be a number, got "5"$/],
        [{ quotas: [null] }, /^classify's quotas must be an array of quotas/],
        [{ retry: true }, /^A verdict has no field "retry"$/],
      ];
      for (const [verdict, message] of cases)
        for (const classify of [() => verdict, async () => verdict])
          await expectRejection(readerOf({ classify })({}), TypeError, message);
    });
  });

  it('awaits the answer of isRefusal, which replaces the codes too', async () => {
    for (const wrap of [(answer) => answer, async (answer) => answer]) {
      expect(await meaning({ status: 201 }, undefined, { isRefusal: () => wrap(false) })).to.equal('passed');
      expect(
        await meaning({ status: 420, body: NO_CREDIT }, undefined, { isRefusal: () => wrap(1) }),
      ).to.equal('refused');
    }
  });

  it('copies a refusal without its body, though that was discarded', () => {
    const refusal = new Response('busy', { status: 429, statusText: 'Slow', headers: { 'Retry-After': 5 } });
    discard(refusal);
    const { status, statusText, headers, body } = copyOf(refusal);
    expect([status, statusText, headers.get('Retry-After'), body]).to.eql([429, 'Slow', '5', null]);
    expect(copyOf(responseOf({ body: THROTTLED })).status).to.equal(429);
  });
});
