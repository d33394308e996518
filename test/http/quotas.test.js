import { expect } from 'chai';
import { TimeoutError } from 'waitline';
import { settle, states, useFakeClock } from '../helpers/async.js';
import { byHand, left, ORIGIN, refilling } from './by-hand.js';

describe('throttledFetch, with a quota announced', () => {
  const time = useFakeClock();
  const post = (fields) => ({ method: 'POST', body: JSON.stringify(fields) });

  /** The next request is sent after exactly that long. */
  async function expectNextAfter(millis, { sent }) {
    const before = sent.length;
    await time.clock.advance(millis - 1);
    expect(sent.length, 'a millisecond before').to.equal(before);
    await time.clock.advance(1);
    expect(sent.length).to.equal(before + 1);
  }

  it('sends one request at first, and twice as many each second while no reply comes', async () => {
    const { calls, sent } = byHand();
    calls(100);
    const counts = [];
    for (const millis of [999, 1, 1_000, 1_000]) counts.push((await time.clock.advance(millis), sent.length));
    expect(counts).to.eql([1, 2, 4, 8]);
  });

  it('counts what was in flight before the quota was known', async () => {
    const { calls, sent } = byHand();
    calls(20);
    await time.clock.advance(2_000);
    await sent[0].answer(left(9, 60, { limit: 10 }));
    expect(sent).to.have.length(10);
  });

  it('spends what is left at once, waits for the reset, and then asks with one request', async () => {
    const api = byHand();
    await api.learn(left(3, 30, { limit: 4 }));
    api.calls(9);
    expect(api.paths()).to.eql(['/0', '/1', '/2']);
    for (const remaining of [2, 1, 0]) await api.open()[0].answer(left(remaining, 30, { limit: 4 }));
    await expectNextAfter(30_000, api);
    await api.answerAll(left(3, 30, { limit: 4 }));
    expect(api.paths()).to.eql(['/4', '/5', '/6']);
    expect(api.waits).to.eql([{ origin: ORIGIN, millis: 30_000, quota: 'default', refused: false }]);
  });

  it('asks again if the request after a reset hangs: soon, unless that request may be all that the window holds', async () => {
    const sentWithin = async (millis, limit) => {
      const api = byHand();
      await api.learn(left(0, 60, { limit }));
      api.calls(3);
      await expectNextAfter(60_000, api);
      await time.clock.advance(millis);
      return api.open().length;
    };
    expect([await sentWithin(30_000, 100), await sentWithin(59_999, 1), await sentWithin(62_000, 1)]).to.eql([
      3, 1, 2,
    ]);
  });

  it('in an outage, goes on asking with no long wait, and takes up the pace with the first report', async () => {
    for (const end of [
      (request) => request.answer({}, 502),
      (request) => request.fail(new TypeError('down')),
    ]) {
      const api = byHand();
      await api.learn(left(0, 20));
      api.calls(20);
      await expectNextAfter(20_000, api);
      for (let failures = 0; failures < 9; failures++) {
        const failedAt = performance.now();
        await end(api.open()[0]);
        while (api.open().length === 0) await time.clock.advance(1_000);
        expect([api.open().length, performance.now() - failedAt <= 30_000]).to.eql([1, true]);
      }
      await api.answerAll(left(99, 20));
      expect(api.open().length).to.be.above(1);
    }
  });

  it('does not raise the budget for a reply that was overtaken', async () => {
    const { learn, calls, open, paths } = byHand();
    await learn(left(3));
    calls(9);
    const [first, second, third] = open();
    await third.answer(left(0));
    await second.answer(left(1));
    await first.answer(left(2));
    expect(paths()).to.eql([]);
  });

  it('does not raise the budget for a late reply from the old window', async () => {
    const { learn, call, calls, open, paths } = byHand();
    await learn(left(90, 1));
    call('/late');
    await time.clock.advance(2_000);
    await learn(left(0));
    calls(5);
    await open()[0].answer(left(89, 1));
    await time.clock.advance(59_999);
    expect(paths()).to.eql([]);
  });

  it('tightens a reset in whole seconds by the other replies of its window', async () => {
    const api = byHand();
    await api.learn(left(1, 10));
    await time.clock.advance(900);
    await api.learn(left(0, 10));
    api.call();
    await expectNextAfter(9_100, api);
  });

  it('uses a quota that refills as it refills', async () => {
    const api = byHand();
    await api.learn(refilling('requests', 60, 0, '1m0s'));
    api.calls(3);
    for (let count = 0; count < 3; count++) await expectNextAfter(1_000, api);
    await time.clock.advance(7_000);
    expect(api.fetch.status()[0].quotas).to.eql([
      { name: 'requests', limit: 60, remaining: 7, reset: 50_000, refills: true },
    ]);
    expect(api.waits.map(({ millis }) => millis)).to.eql([1_000, 1_000, 1_000]);
  });

  it('asks now and then, with a back-off, at 0 with no reset', async () => {
    const api = byHand();
    await api.learn(left(0, null));
    api.calls(9);
    for (const millis of [1_000, 1_000, 2_000, 4_000]) {
      await expectNextAfter(millis, api);
      await api.answerAll(left(0, null));
    }
    await expectNextAfter(8_000, api);
    await api.answerAll(left(99, null));
    expect(api.open()).to.have.length(4);
  });

  it('keeps to a limit on requests at once', async () => {
    const headers = { RateLimit: '"a";r=0', 'RateLimit-Policy': '"a";q=3;qu="concurrent-requests"' };
    const { learn, calls, open, paths } = byHand();
    await learn(headers);
    calls(9);
    await open()[1].answer(headers);
    expect(paths()).to.eql(['/0', '/2', '/3']);
  });

  it('counts a request that failed until a later one is answered, and not one whose reply had no quota', async () => {
    const { learn, calls, open, fetch } = byHand();
    const remaining = () => fetch.status()[0].quotas[0].remaining;
    await learn(left(99));
    calls(3);
    while (open().length > 1) await open()[0].fail(new TypeError('lost'));
    await open()[0].answer({}, 500);
    expect(remaining()).to.equal(97);
    await time.clock.advance(1_000);
    await learn(left(90));
    expect(remaining()).to.equal(90);
  });

  describe('costs', () => {
    async function spentOf(name, init, options) {
      const headers = { RateLimit: `"${name}";r=10000` };
      const { learn, call, fetch } = byHand(options);
      await learn(headers);
      call('/', init);
      return 10_000 - fetch.status()[0].quotas[0].remaining;
    }

    it("are 1, but for tokens a quarter of the body and the body's most tokens", async () => {
      for (const field of ['max_tokens', 'max_completion_tokens', 'max_output_tokens']) {
        const init = post({ [field]: 300, input: 'x'.repeat(400) });
        const input = Math.ceil(init.body.length / 4);
        const costs = [];
        for (const name of ['requests', 'input-tokens', 'output-tokens', 'tokens'])
          costs.push(await spentOf(name, init));
        expect(costs).to.eql([1, input, 300, 300]);
      }
      for (const body of ['not json', 'null    ', '{"a":1} '])
        expect(await spentOf('tokens', { body })).to.equal(2);
      expect(await spentOf('output-tokens', post({ max_tokens: '5' }))).to.equal(0);
      expect(await spentOf('tokens', { body: new FormData() })).to.equal(0);
    });

    it('are what `weights` says, for the names that it gives', async () => {
      const options = { weights: () => ({ tokens: 7, points: undefined }) };
      const costs = [];
      for (const name of ['tokens', 'points', 'constructor'])
        costs.push(await spentOf(name, post({}), options));
      expect(costs).to.eql([7, 1, 1]);
      expect(await spentOf('points', {}, { weights: () => undefined })).to.equal(1);
    });

    it('may be fractions, whose sums leave no trace', async () => {
      const api = byHand({ weights: ({ url }) => ({ default: Number(url.pathname.slice(1)) }) });
      await api.learn(left(1, 30), '/0');
      for (const path of ['/0.1', '/0.2', '/0.3']) api.call(path);
      for (const request of api.open().toReversed()) await request.answer(left(0, 30));
      api.call('/1');
      await expectNextAfter(30_000, api);
      expect(api.waits).to.have.length(1);
    });

    it('of 0 are not held up by that quota', async () => {
      const { learn, call, paths } = byHand({
        weights: ({ method }) => ({ default: method === 'GET' ? 0 : 1 }),
      });
      await learn(left(0));
      call('/dear', { method: 'POST' });
      call('/free');
      await settle();
      expect(paths()).to.eql(['/free']);
    });

    it('above the whole quota are sent alone, once it is full', async () => {
      const api = byHand();
      await api.learn(refilling('tokens', 1_000, 500, '30s'));
      api.call('/dear', post({ max_tokens: 5_000 }));
      api.call('/cheap', post({}));
      await expectNextAfter(30_000, api);
      expect(api.paths()).to.eql(['/dear']);
    });
  });

  describe('on several routes', () => {
    const core = left(4_000, 3_600, { name: 'core', limit: 5_000 });
    const search = (remaining) => left(remaining, 60, { name: 'search', limit: 30 });

    it('holds up only those who spend the spent quota, whichever was seen first', async () => {
      const lessons = [
        [core, '/repos/a'],
        [search(1), '/search/code'],
      ];
      for (const order of [lessons, lessons.toReversed()]) {
        const { learn, call, paths } = byHand();
        for (const lesson of order) await learn(...lesson);
        await learn(search(0), '/search/code');
        for (const path of ['/search/code?q=1', '/search/issues', '/repos/b', '/user']) call(path);
        await settle();
        expect(paths()).to.eql(['/repos/b', '/user']);
      }
    });

    it('moves the calls that wait when a reply shows what their route spends', async () => {
      const { learn, call, open, paths } = byHand();
      await learn(search(1), '/search/code');
      for (const path of ['/repos/a', '/search/code', '/search/issues', '/repos/b']) call(path);
      await open()[0].answer(core);
      expect(paths()).to.eql(['/search/code', '/repos/b']);
    });

    it('tells quotas apart by their limits, and by the method', async () => {
      const { learn, call, paths } = byHand();
      await learn(left(99), '/a');
      await learn(left(0, 60, { limit: 5 }), '/a', { method: 'POST' });
      call('/a?post', { method: 'POST' });
      call('/a?get');
      await settle();
      expect(paths()).to.eql(['/a?get']);
    });

    it('changes its guess for new paths when that was wrong twice in a row', async () => {
      const { learn, call, paths } = byHand();
      await learn(core, '/a');
      await learn(search(1), '/b');
      await learn(search(0), '/c');
      call('/d');
      call('/a');
      await settle();
      expect(paths()).to.eql(['/a']);
    });

    it('keeps a shared quota for the earlier call', async () => {
      const both = (name) => ({ RateLimit: `"all";r=5;t=60, "${name}";r=50;t=60` });
      const weights = ({ url }) => ({ all: url.search === '?dear' ? 9 : 1 });
      const { learn, call, paths } = byHand({ weights });
      await learn(both('a'), '/a');
      await learn(both('b'), '/b');
      call('/a?dear');
      call('/b');
      await time.clock.advance(59_999);
      expect(paths()).to.eql([]);
    });

    it("gives each model its own quotas in OpenAI's dialect, and in no other", async () => {
      for (const [headers, sent] of [
        [refilling('requests', 60, 0, '60s'), ['/?b']],
        [left(0), []],
      ]) {
        const { learn, call, paths } = byHand();
        await learn(headers, '/', post({ model: 'a' }));
        for (const model of ['a', 'b', 'b']) call(`/?${model}`, post({ model }));
        await settle();
        expect(paths()).to.eql(sent);
      }
    });

    it('lets a path go whose successes name no quota, and keeps one whose headers were only left out', async () => {
      const { learn, call, paths } = byHand();
      await learn(left(9), '/limited');
      await learn({}, '/health');
      await learn({}, '/limited');
      await learn(left(0), '/other');
      for (const path of ['/limited', '/new', '/health']) call(path);
      await settle();
      expect(paths()).to.eql(['/health']);
    });

    it('lets a path go that succeeded before any quota was known', async () => {
      const { learn, call, paths } = byHand();
      await learn({}, '/health');
      await learn(left(0), '/limited');
      for (const path of ['/limited', '/health']) call(path);
      await settle();
      expect(paths()).to.eql(['/health']);
    });

    it('stops keeping to a quota that only refusals name', async () => {
      const { calls, open, answerAll } = byHand();
      calls(9);
      await open()[0].refuse(left(0, 5));
      await time.clock.advance(5_000);
      await answerAll();
      await answerAll();
      expect(open().length).to.be.at.least(2);
    });
  });

  it('reads the quota of a response whose headers can only be asked by name', async () => {
    const { call, calls, sent, paths } = byHand();
    const headers = new Headers(left(2, 60, { limit: 3 }));
    call();
    await settle();
    await sent[0].respond({ status: 200, headers: { get: (name) => headers.get(name) } });
    calls(5);
    expect(paths()).to.eql(['/0', '/1']);
  });

  it("takes half a step off Anthropic's tokens where they may have been rounded", async () => {
    const believed = async (remaining) => {
      const { learn, fetch } = byHand();
      await learn({ 'anthropic-ratelimit-tokens-remaining': remaining });
      return fetch.status()[0].quotas[0].remaining;
    };
    expect([await believed(5_000), await believed(5_001)]).to.eql([4_500, 5_001]);
  });

  it('ignores a quota whose limit is 0', async () => {
    const { learn, fetch } = byHand();
    await learn(left(0, 60, { limit: 0 }));
    expect(fetch.status()[0].quotas).to.eql([]);
  });

  it('gives a free slot to the earliest call, whichever quota it spends', async () => {
    const { learn, call, sent, answerAll } = byHand({ concurrency: 1 });
    for (const name of ['a', 'b']) await learn(left(99, 60, { name }), `/${name}`);
    const paths = ['/a?1', '/a?2', '/b?3', '/a?4', '/b?5', '/a?6'];
    for (const path of paths) call(path);
    for (let answered = 0; answered < paths.length; answered++) await answerAll();
    expect(sent.slice(2).map(({ path }) => path)).to.eql(paths);
  });

  it('keeps fewer in flight when others spend too, or have spent', async () => {
    const inFlightAfter = async (...remainders) => {
      const { learn, calls, open } = byHand();
      for (const remaining of remainders) await learn(left(remaining));
      calls(50);
      return open().length;
    };
    expect([await inFlightAfter(99), await inFlightAfter(99, 98, 97)]).to.eql([50, 50]);
    expect(await inFlightAfter(99, 89, 79)).to.be.within(1, 79 / 10);
    expect(await inFlightAfter(98)).to.be.within(1, 98 / 10);
  });

  describe('does not believe', () => {
    const redirected = (url) =>
      Object.defineProperties(new Response(null, { headers: left(0) }), {
        redirected: { value: true },
        url: { value: url },
      });
    const cases = {
      'a cached reply': [() => new Response(null, { headers: { ...left(0), Age: 1 } }), 1],
      'a reply from another origin': [() => redirected(`${ORIGIN}.example/`), 1],
      'a negative value': [() => new Response(null, { headers: left(-1) }), 1],
      'a limit of 0': [() => new Response(null, { headers: left(0, 60, { limit: 0 }) }), 1],
      'less of a reply whose Age is 0': [() => new Response(null, { headers: { ...left(0), Age: 0 } }), 0],
      'less of a redirect within the origin': [() => redirected(`${ORIGIN}/moved`), 0],
    };
    for (const [name, [response, sentNext]] of Object.entries(cases)) {
      it(name, async () => {
        const { calls, open } = byHand();
        calls(2);
        await open()[0].respond(response());
        expect(open()).to.have.length(sentNext);
      });
    }
  });

  it("measures a reset by the server's clock, however ours differs or jumps", async () => {
    for (const skew of [0, 600, -600, 300_000, -300_000]) {
      const server = 1_900_000_000_000;
      time.clock.setSystemTime(server - skew);
      const api = byHand();
      const headers = { 'X-RateLimit-Remaining': 0, 'X-RateLimit-Reset': server / 1_000 + 30 };
      await api.learn({ ...headers, Date: new Date(server).toUTCString() });
      api.call();
      time.clock.setSystemTime(server + 86_400_000);
      await expectNextAfter(30_000, api);
    }
  });

  it("reads the server's clock from a Date that a proxy has repeated", async () => {
    const { learn, fetch } = byHand();
    const serverNow = Date.UTC(2040, 0, 1);
    const date = new Date(serverNow).toUTCString();
    await learn([
      ['Date', date],
      ['Date', date],
      ['X-RateLimit-Remaining', 0],
      ['X-RateLimit-Reset', serverNow / 1_000 + 30],
    ]);
    expect(fetch.status()[0].quotas[0].reset).to.equal(30_000);
  });

  it("learns the fraction that Date leaves out, and notices when the server's clock is set back", async () => {
    const at = (date, remaining) => ({
      Date: new Date(date).toUTCString(),
      'X-RateLimit-Remaining': remaining,
      'X-RateLimit-Reset': date + 2_000,
    });
    for (const [later, wait] of [
      [1_900_000_000_000, 1_300],
      [1_899_999_000_000, 2_000],
    ]) {
      const api = byHand();
      await api.learn({ ...at(1_900_000_000_000, 1), 'X-RateLimit-Reset': '' });
      await time.clock.advance(700);
      await api.learn(at(later, 0));
      api.call();
      await expectNextAfter(wait, api);
    }
  });

  it('takes the quotas that `readQuotas` gives in place of its own, but for the unreadable', async () => {
    const readQuotas = (headers) => [
      { name: 'own', limit: 40, remaining: Number(headers.get('left')), reset: 20_000, refills: true },
      { name: 'broken', remaining: NaN },
      { limit: -1, remaining: 5, reset: NaN },
    ];
    const api = byHand({ readQuotas });
    await api.learn({ ...left(0), left: 0 });
    expect(api.fetch.status()[0].quotas[1]).to.eql({
      name: '',
      limit: undefined,
      remaining: 5,
      reset: undefined,
      refills: false,
    });
    api.call();
    await expectNextAfter(500, api);
  });

  describe('beyond maxWait', () => {
    it('rejects at once, saying where and until when, and asks again after maxWait', async () => {
      const { calls, call, open, paths } = byHand();
      const views = calls(3);
      await open()[0].answer(left(0, 86_400));
      await time.clock.advance(7_200_000);
      views.push(call());
      await settle();
      expect(states(views)).to.eql(['fulfilled', 'rejected', 'rejected', 'rejected']);
      for (const { value } of views.slice(1)) {
        expect(value).to.be.instanceOf(TimeoutError);
        expect(value.message).to.contain(`${ORIGIN} has no quota until 1970-01-02T00:00:00.000Z`);
      }
      await time.clock.advance(1);
      calls(3);
      await settle();
      expect(paths()).to.eql(['/0']);
      await open()[0].answer(left(50));
      expect(paths()).to.eql(['/1', '/2']);
    });

    it('tells onWait once of the wait that is not sat out, since an SDK may hide the error', async () => {
      const { learn, calls, waits } = byHand({ maxWait: 5_000 });
      await learn(left(0));
      const views = calls(3);
      await settle();
      expect(states(views)).to.eql(['rejected', 'rejected', 'rejected']);
      expect(waits).to.eql([{ origin: ORIGIN, millis: 60_000, quota: 'default', refused: false }]);
    });

    it('rejects nobody while the replies in flight may still leave room', async () => {
      const { learn, calls, open, paths } = byHand({ concurrency: 4 });
      await learn(left(5, 86_400));
      const views = calls(6);
      const [first, ...others] = open();
      await first.answer(left(1, 86_400));
      for (const [index, request] of others.entries()) await request.answer(left(4 - index, 86_400));
      expect([paths(), views[5].state]).to.eql([['/4'], 'pending']);
    });
  });
});
