import { expect } from 'chai';
import { throttledFetch } from 'waitline/http';
import { OlderController } from '../contracts/older-controller.js';
import {
  expectRejection,
  range,
  rethrownBy,
  settle,
  states,
  thrower,
  track,
  useFakeClock,
} from '../helpers/async.js';
import { byHand, left, ORIGIN, refilling } from './by-hand.js';

describe('throttledFetch, as a fetch', () => {
  const time = useFakeClock();

  it("passes its arguments on, and gives the server's own response", async () => {
    const { fetch, sent } = byHand();
    const [url, init, response] = [new URL(ORIGIN), { method: 'PUT', body: 'a' }, new Response('body')];
    const call = fetch(url, init);
    await sent[0].respond(response);
    expect(sent[0].input).to.equal(url);
    expect(sent[0].init).to.equal(init);
    expect(await call).to.equal(response);
    expect(response.bodyUsed).to.equal(false);
  });

  it('sends what the arguments were at the call, though they change while it waits', async () => {
    const { fetch, sent, call, answerAll } = byHand();
    call();
    const url = new URL(`${ORIGIN}/?page=1`);
    const inits = [{ headers: { page: '1' } }, { headers: new Headers({ page: '1' }) }];
    for (const init of inits) void fetch(url, init);
    url.searchParams.set('page', '2');
    inits[0].headers.page = '2';
    inits[1].headers.set('page', '2');
    inits[1].method = 'DELETE';
    await answerAll();
    const seen = sent
      .slice(1)
      .map(({ path, init }) => [path, new Headers(init.headers).get('page'), init.method]);
    expect(seen).to.eql(range(2).map(() => ['/?page=1', '1', undefined]));
  });

  it('sends straight through what is not HTTP, and keeps a line for a relative URL', () => {
    const { fetch, sent } = byHand();
    for (const url of ['data:,a', 'data:,b', 'blob:x', 'http://[', '/a', '/b']) void fetch(url);
    expect(sent.map(({ input }) => input)).to.eql(['data:,a', 'data:,b', 'blob:x', 'http://[', '/a']);
    expect(fetch.status().map(({ running, waiting }) => [running, waiting])).to.eql([[1, 1]]);
  });

  it('may replace the global fetch', async () => {
    const original = globalThis.fetch;
    try {
      globalThis.fetch = async () => new Response('from below');
      globalThis.fetch = throttledFetch();
      expect(await (await fetch(ORIGIN)).text()).to.equal('from below');
    } finally {
      globalThis.fetch = original;
    }
  });

  it('passes a network error on, and does not send the request again', async () => {
    const { sent, calls } = byHand();
    const views = calls(2);
    const error = new TypeError('fetch failed');
    await sent[0].fail(error);
    expect([views[0].value, sent.map(({ path }) => path)]).to.eql([error, ['/0', '/1']]);
  });

  it('has at most `concurrency` in flight, 64 by default, in order of arrival', async () => {
    for (const [concurrency, most] of [
      [undefined, 64],
      [3, 3],
    ]) {
      const { learn, calls, paths, open } = byHand({ concurrency });
      await learn(left(999, 60, { limit: 1_000 }));
      calls(100);
      expect(paths()).to.eql(range(most).map((index) => `/${index}`));
      await open()[1].answer(left(990, 60, { limit: 1_000 }));
      expect([paths().length, paths().at(-1)]).to.eql([most, `/${most}`]);
    }
  });

  it('gives each origin and each key a line, and shows them', async () => {
    const seen = [];
    const key = (request) => (seen.push(request), request.headers.get('account'));
    const { fetch, sent, call, paths } = byHand({ key });
    const as = (account) => ({ headers: { account } });
    call('/secret?token=1', { ...as('a'), method: 'post', body: 'text' });
    await sent[0].answer(left(0, 30));
    call('/a', as('a'));
    void fetch(new Request(`${ORIGIN}/b`, as('b')));
    void fetch('https://other.test/a', as('a'));
    await time.clock.advance(10_000);
    expect(paths()).to.eql(['/b', 'https://other.test/a']);
    expect([seen[0].url.search, seen[0].method, seen[0].body, seen[2].body]).to.eql([
      '?token=1',
      'POST',
      'text',
      undefined,
    ]);
    const spent = { name: 'default', limit: 100, remaining: 0, reset: 20_000, refills: false };
    const open = { pausedFor: 0, rate: undefined, accepted: 0, refused: 0 };
    expect(fetch.status()).to.have.deep.members([
      {
        origin: ORIGIN,
        key: 'a',
        running: 0,
        waiting: 1,
        quotas: [spent],
        ...open,
        pausedFor: 20_000,
        accepted: 1,
      },
      { origin: ORIGIN, key: 'b', running: 1, waiting: 0, quotas: [], ...open },
      { origin: 'https://other.test', key: 'a', running: 1, waiting: 0, quotas: [], ...open },
    ]);
  });

  describe('with a signal', () => {
    it('sends nothing if it has fired, or fires during the wait, and leaves no timer or listener', async () => {
      const { fetch, learn, call, calls, sent } = byHand();
      const early = call('/', { signal: AbortSignal.abort('early') });
      await learn(left(0));
      const controller = new AbortController();
      const { signal } = controller;
      let listeners = 0;
      for (const [method, change] of [
        ['addEventListener', 1],
        ['removeEventListener', -1],
      ]) {
        const original = signal[method].bind(signal);
        signal[method] = (...args) => ((listeners += change), original(...args));
      }
      const views = calls(1_000, '/', { signal });
      expect(listeners).to.equal(1);
      controller.abort('late');
      await settle();
      expect([early.value, ...new Set(views.map(({ value }) => value))]).to.eql(['early', 'late']);
      expect([sent.length, listeners, time.clock.countTimers(), fetch.status()[0].waiting]).to.eql([
        1, 0, 0, 0,
      ]);
    });

    it("follows a Request's own, unless init has one", async () => {
      const { fetch, learn } = byHand();
      await learn(left(0));
      const controller = new AbortController();
      const request = new Request(ORIGIN, { signal: controller.signal });
      const views = [fetch(request), fetch(request, { signal: null })].map(track);
      controller.abort();
      await settle();
      expect(states(views)).to.eql(['rejected', 'pending']);
    });

    it('rejects with an AbortError for a signal that has no reason', async () => {
      const { learn, call } = byHand();
      await learn(left(0));
      const controller = new OlderController();
      const view = call('/', { signal: controller.signal });
      controller.abort();
      await settle();
      expect(view.value.name).to.equal('AbortError');
    });

    it('serves the next call when a dear one gives up', async () => {
      const { learn, call, paths } = byHand({
        weights: ({ url }) => ({ default: Number(url.pathname.slice(1)) }),
      });
      await learn(left(5), '/1');
      const controller = new AbortController();
      call('/9', { signal: controller.signal });
      call('/2');
      await settle();
      expect(paths()).to.eql([]);
      controller.abort();
      await settle();
      expect(paths()).to.eql(['/2']);
    });

    it('sends nothing for a signal that has fired, though its listeners have not all run', async () => {
      const { learn, call, paths } = byHand();
      await learn(left(0, 1));
      const controller = new AbortController();
      controller.signal.addEventListener('abort', () => time.clock.tick(1_000));
      const view = call('/aborted', { signal: controller.signal });
      call('/next');
      controller.abort();
      await settle();
      expect([view.state, paths()]).to.eql(['rejected', ['/next']]);
    });

    it('ends the wait of a refused call, in line or out of it', async () => {
      for (const attempts of [1, 3]) {
        const controller = new AbortController();
        const { call, sent, fetch } = byHand({}, (request) => request.refuse());
        const view = call('/', { signal: controller.signal });
        for (await settle(); sent.length < attempts;) await time.clock.advance(10);
        controller.abort('enough');
        await settle();
        expect([view.value, fetch.status()[0].waiting, time.clock.countTimers()]).to.eql(['enough', 0, 0]);
      }
    });
  });

  describe('forgets', () => {
    const toMany = async (fetch, count) => {
      for (const index of range(count)) await fetch(`https://${index}.test`);
    };

    it('an idle line after five minutes, with no timer, unless its quota is spent', async () => {
      const { fetch } = byHand({}, (request) => request.answer(left(request.path === '/' ? 0 : 5, 3_600)));
      await fetch(`${ORIGIN}/`);
      await toMany(fetch, 3);
      expect([fetch.status().length, time.clock.countTimers()]).to.eql([4, 0]);
      await time.clock.advance(300_001);
      expect(fetch.status().map(({ origin }) => origin)).to.eql([ORIGIN]);
      await time.clock.advance(3_600_000);
      expect(fetch.status()).to.eql([]);
    });

    it('idle lines beyond 1,000, and none that is in use or stopped', async () => {
      const serve = (request) =>
        request.path !== '/hung' && request.answer(request.path === '/' ? left(0) : {});
      const { fetch, call } = byHand({ key: ({ url }) => url.pathname }, serve);
      call('/hung');
      await fetch(`${ORIGIN}/`);
      await toMany(fetch, 1_500);
      const status = fetch.status();
      expect([status.length, status.filter(({ origin }) => origin === ORIGIN).length]).to.eql([1_000, 2]);
    });

    it('quotas beyond 256, however many names a server makes up', async () => {
      const names = (first) => range(40).map((index) => `"${first}-${index}-${'x'.repeat(200)}";r=9`);
      const { fetch, sent } = byHand({}, (request) =>
        request.answer({ RateLimit: names(sent.length).join() }),
      );
      await Promise.all(range(60).map((index) => fetch(`${ORIGIN}/${index}`)));
      const { quotas } = fetch.status()[0];
      expect([quotas.length, quotas[0].name.length]).to.eql([256, 100]);
    });
  });

  describe('given bad input', () => {
    it('names the option', () => {
      const cases = [
        [null, TypeError, /^options must be an object/],
        [{ timeout: undefined, limit: 5 }, TypeError, /has no option "limit"$/],
        [{ fetch: 'fetch' }, TypeError, /^fetch must be a function/],
        [{ concurrency: 0 }, RangeError, /^concurrency .* got 0$/],
        [{ maxAttempts: 1.5 }, RangeError, /^maxAttempts .* got 1.5$/],
        [{ maxWait: -1 }, RangeError, /^maxWait .* got -1$/],
        ...['key', 'weights', 'readQuotas', 'isRefusal', 'onWait'].map((name) => [
          { [name]: 1 },
          TypeError,
          `${name} must be a function`,
        ]),
      ];
      for (const [options, type, message] of cases)
        expect(() => throttledFetch(options)).to.throw(type, message);
    });

    it('rejects a call whose key, weights or signal are wrong, and sends nothing', async () => {
      const cases = [
        [{ key: () => null }, TypeError, /^key's result must be a string, got null$/],
        [{ key: thrower(new URIError('own')) }, URIError, /^own$/],
        [{ weights: () => 5 }, TypeError, /^weights' result must be an object, got 5$/],
        [
          { weights: () => ({ tokens: -1 }) },
          RangeError,
          /^weights.tokens must be a finite number >= 0, got -1$/,
        ],
        [{ weights: () => ({ tokens: Infinity }) }, RangeError, /^weights.tokens/],
        [{}, TypeError, /^signal must be an AbortSignal/, { signal: {} }],
      ];
      for (const [options, type, message, init] of cases) {
        const { fetch, sent } = byHand(options);
        await expectRejection(fetch(ORIGIN, init), type, message);
        expect([sent, fetch.status()]).to.eql([[], []]);
      }
    });

    it('rejects a call whose reply a callback cannot read, frees its body, and goes on', async () => {
      const cases = [
        [{ readQuotas: () => undefined }, /^readQuotas' result must be an array/],
        [{ isRefusal: thrower(new TypeError('own')) }, /^own$/],
      ];
      for (const [options, message] of cases) {
        const { calls, sent, paths } = byHand(options);
        const [view] = calls(2);
        const response = new Response('unread');
        await sent[0].respond(response);
        expect(view.value.message).to.match(message);
        expect([response.bodyUsed, paths()]).to.eql([true, ['/1']]);
      }
    });

    it('goes on when onWait throws or calls fetch', async () => {
      const error = new Error('own');
      const onWait = () => (call('/nested'), thrower(error)());
      const { learn, call, paths, answerAll } = byHand({ onWait });
      await learn(left(0, 1));
      expect(await rethrownBy(() => void call('/first'))).to.eql([error]);
      await time.clock.advance(1_000);
      expect(paths()).to.eql(['/first']);
      await answerAll(left(99));
      expect(paths()).to.eql(['/nested']);
    });
  });

  it('shows no path, query, header or body', async () => {
    const { fetch, call, sent, waits } = byHand({ maxWait: 5_000, concurrency: 1 });
    const init = { method: 'POST', headers: { authorization: 'secret' }, body: '{"model":"secret"}' };
    const views = range(2).map(() => call('/secret?secret', init));
    await sent[0].refuse({ ...refilling('requests', 10, 0, '1s'), 'Retry-After': 2 });
    await time.clock.advance(2_000);
    await sent[1].refuse({ 'Retry-After': 60 });
    const shown = JSON.stringify([waits, fetch.status(), views[1].value.message]);
    expect(shown).to.contain(ORIGIN).and.not.contain('secret');
  });
});
