import { expect } from 'chai';
import { TimeoutError } from 'waitline';
import { throttledFetch } from 'waitline/http';
import { range, settle, states, track, useFakeClock } from '../helpers/async.js';
import { byHand, left, ORIGIN } from './by-hand.js';
import { api, dialects, fixedWindow } from './servers.js';
import { runUntil, simulate } from './simulation.js';

describe('throttledFetch, when refused', () => {
  const time = useFakeClock();

  async function isSentAgain(status, headers, init, options) {
    const { call, sent } = byHand(options);
    const view = call('/', init);
    await sent[0].answer(headers, status);
    await time.clock.advance(60_000);
    expect(view.value?.status).to.equal(sent.length > 1 ? undefined : status);
    return sent.length > 1;
  }

  it('sends again after a 429, a 503, or a 403 with Retry-After or a spent quota, and after nothing else', async () => {
    const wait = { 'Retry-After': 1 };
    const again = [
      [429],
      [429, {}, { method: 'POST' }],
      [503],
      [503, {}, { method: 'put' }],
      [403, wait],
      [403, left(0)],
    ];
    const once = [[403], [403, left(1)], [500, wait], [408], [200, wait], [200, left(0)]];
    for (const reply of again) expect(await isSentAgain(...reply), JSON.stringify(reply)).to.equal(true);
    for (const reply of once) expect(await isSentAgain(...reply), JSON.stringify(reply)).to.equal(false);
  });

  it('returns at once a 503 to a POST, x-should-retry: false, and a refusal of a stream', async () => {
    const bodies = [new ReadableStream(), (async function* () {})()];
    const replies = [
      [503, {}, { method: 'POST' }],
      [429, { 'x-should-retry': 'false' }],
      ...bodies.map((body) => [429, {}, { body }]),
    ];
    for (const reply of replies) expect(await isSentAgain(...reply)).to.equal(false);
  });

  it('lets isRefusal replace the default', async () => {
    const options = { isRefusal: ({ status }) => status === 420 };
    expect([await isSentAgain(420, {}, {}, options), await isSentAgain(429, {}, {}, options)]).to.eql([
      true,
      false,
    ]);
  });

  it("pauses the line for Retry-After, cancels the refusal's body, and sends the request ahead of later ones", async () => {
    const { calls, call, open, paths, waits, answerAll } = byHand();
    calls(9);
    await answerAll();
    const [first, second] = open();
    const refusal = new Response('busy', {
      status: 429,
      headers: { 'Retry-After': 5, 'Content-Type': 'text/html' },
    });
    await second.respond(refusal);
    await first.refuse({ 'Retry-After': 5 });
    call('/new');
    await time.clock.advance(4_999);
    expect([paths(), refusal.bodyUsed]).to.eql([[], true]);
    await time.clock.advance(1);
    expect(paths()).to.eql(['/1']);
    await answerAll();
    expect(paths()[0]).to.equal('/2');
    expect(waits).to.eql([{ origin: ORIGIN, millis: 5_000, quota: undefined, refused: true }]);
  });

  it("waits for Retry-After, else the spent quota's reset, else a back-off", async () => {
    const cases = [
      [{ ...left(0, 60), 'Retry-After': 3 }, 3_000, 'default'],
      [{ ...left(0, 3), 'Retry-After': 60 }, 60_000, 'default'],
      [{ ...left(5, 3), 'Retry-After': 7 }, 7_000],
      [left(0, 30), 30_000, 'default'],
      [{ 'Retry-After': 0 }, 20],
      [{ 'Retry-After': 9, Age: 5 }, 20],
    ];
    for (const [headers, millis, quota] of cases) {
      const { call, sent, waits } = byHand();
      call();
      await sent[0].refuse(headers);
      await time.clock.advance(100_000);
      expect([sent[1].at - sent[0].at, waits]).to.eql([
        millis,
        [{ origin: ORIGIN, millis, quota, refused: true }],
      ]);
    }
  });

  it('pauses only the calls that spend what the refused one spent', async () => {
    for (const headers of [{ 'Retry-After': 60 }, left(0, 60, { name: 'search' })]) {
      const { learn, call, open, paths } = byHand();
      await learn(left(50, 60, { name: 'core' }), '/repos');
      await learn(left(50, 60, { name: 'search' }), '/search');
      call('/search');
      await open()[0].refuse(headers);
      for (const path of ['/search', '/repos']) call(path);
      await settle();
      expect(paths()).to.eql(['/repos']);
    }
  });

  it("sends a Request's body each time", async () => {
    const bodies = [];
    const fetch = throttledFetch({
      maxAttempts: 3,
      fetch: async (request) => (bodies.push(await request.text()), new Response(null, { status: 429 })),
    });
    const view = track(fetch(new Request(ORIGIN, { method: 'POST', body: 'text' })));
    while (view.state === 'pending') await time.clock.advance(100);
    expect([view.value.status, bodies]).to.eql([429, ['text', 'text', 'text']]);
  });

  it('gives the caller the refusal, unread, after maxAttempts, which by default outlast a minute', async () => {
    for (const [maxAttempts, sendings] of [
      [undefined, 10],
      [1, 1],
      [2, 2],
    ]) {
      const { fetch, sent } = byHand({ maxAttempts }, (request) =>
        request.respond(new Response('no', { status: 429 })),
      );
      const response = await runUntil(time.clock, fetch(ORIGIN));
      expect([response.status, response.bodyUsed, sent.length]).to.eql([429, false, sendings]);
      if (sendings === 10) expect(sent[9].at - sent[0].at).to.be.above(60_000);
    }
  });

  it('sits out no wait beyond maxWait: the refused call gets its refusal, and the others a TimeoutError', async () => {
    const { calls, sent, paths, waits } = byHand({ maxWait: 10_000 });
    const views = calls(3);
    await sent[0].refuse({ 'Retry-After': '9'.repeat(30) });
    expect([states(views), views[0].value.status, waits.length]).to.eql([
      ['fulfilled', 'rejected', 'rejected'],
      429,
      1,
    ]);
    expect(views[1].value).to.be.instanceOf(TimeoutError);
    await time.clock.advance(10_001);
    calls(3);
    await settle();
    expect(paths()).to.eql(['/0']);
  });

  it('sits out a wait of exactly maxWait', async () => {
    const { call, sent } = byHand({ maxWait: 5_000 });
    call();
    await sent[0].refuse({ 'Retry-After': 5 });
    await time.clock.advance(5_000);
    expect(sent).to.have.length(2);
  });

  it('reports a refusal of the same round only if it lengthens the pause by a second', async () => {
    const { learn, calls, open, waits } = byHand();
    await learn(left(99));
    calls(3);
    for (const seconds of [5, 5.999, 6.999]) await open()[0].refuse({ 'Retry-After': seconds });
    expect(waits.map(({ millis }) => millis)).to.eql([5_000, 6_999]);
  });

  it('keeps a lone call in line while the server says when to come back', async () => {
    const { call, sent } = byHand({}, ({ refuse }) => refuse({ 'Retry-After': 5 }));
    call();
    await time.clock.advance(20_000);
    expect(sent.map(({ at }) => at - sent[0].at)).to.eql([0, 5_000, 10_000, 15_000, 20_000]);
  });

  it('doubles what is in flight with each round trip while nothing is refused', async () => {
    const { calls, open, answerAll } = byHand();
    calls(300);
    const counts = [];
    for (let trip = 0; trip < 8; trip++) (counts.push(open().length), await answerAll());
    expect(counts).to.eql([1, 2, 4, 8, 16, 32, 64, 64]);
  });

  const refusingAll = {
    'with no word': {},
    'with Retry-After': { 'Retry-After': 1 },
    'with a long Retry-After': { 'Retry-After': 15 },
    'with a tiny Retry-After': { 'Retry-After-Ms': 5 },
    'with a spent quota': left(0, 2),
    'with room in its quota': left(99),
    'with x-should-retry: false': { 'x-should-retry': 'false' },
  };
  for (const [name, headers] of Object.entries(refusingAll)) {
    it(`settles 1,000 calls in 3 minutes and about 1,100 requests if an API refuses all ${name}`, async () => {
      let status = 429;
      const { fetch, sent } = byHand({}, (request) =>
        setTimeout(() => request.answer(status === 429 ? headers : {}, status), 50),
      );
      const all = (count) => runUntil(time.clock, Promise.all(range(count).map(() => fetch(ORIGIN))));
      expect([...new Set((await all(1_000)).map((response) => response.status))]).to.eql([429]);
      expect(performance.now()).to.be.below(180_000);
      expect(sent.length).to.be.at.most(1_110);
      status = 200;
      // Until the last Retry-After has passed, calls get a copy of that refusal.
      await time.clock.advance(15_000);
      expect((await all(50)).filter(({ ok }) => ok)).to.have.length(50);
    });
  }

  it('lets another call ask from the third refusal on, and goes next once that one is accepted', async () => {
    const { calls, open, paths } = byHand();
    calls(5);
    const askers = [];
    for (const refuses of [true, true, true, false]) {
      while (open().length === 0) await time.clock.advance(1);
      askers.push(...paths());
      await (refuses ? open()[0].refuse() : open()[0].answer());
    }
    expect([askers, paths()[0]]).to.eql([['/0', '/0', '/0', '/1'], '/0']);
  });

  it('is not stopped by one request that is always refused', async () => {
    for (const [poison, headers] of [[0], [40], [0, { 'Retry-After': 1 }]]) {
      const serve = (request) =>
        setTimeout(() => (request.path === `/${poison}` ? request.refuse(headers) : request.answer()), 50);
      const { fetch, sent } = byHand({}, serve);
      const [start, calls] = [performance.now(), range(500).map((index) => fetch(`${ORIGIN}/${index}`))];
      const others = await runUntil(time.clock, Promise.all(calls.toSpliced(poison, 1)));
      expect(others.every(({ ok }) => ok)).to.equal(true);
      expect(performance.now() - start).to.be.below(8_000);
      expect([(await runUntil(time.clock, calls[poison])).status, sent.length]).to.eql([429, 509]);
    }
  });
});

describe('throttledFetch, against a silent window of a minute', () => {
  const client = (fetch) => throttledFetch({ fetch });

  it('loses no call, however small the window or the batch', async () => {
    for (const [limit, calls] of [
      [1, 5],
      [3, 4],
      [10, 60],
      [100, 101],
    ]) {
      const server = api({ default: fixedWindow(limit, 60_000) }, dialects.silent);
      expect((await simulate(client, { server, calls })).failed, `${calls} calls`).to.equal(0);
    }
  });

  it('does not take an idle spell for a low rate', async () => {
    const server = api({ default: fixedWindow(20, 1_000) }, dialects.silent);
    const plan = (_, index) => ({ delay: index < 30 ? 0 : 200_000 });
    expect((await simulate(client, { server, calls: 230, plan })).millis).to.be.below(216_000);
  });
});
