import { expect } from 'chai';
import { forever, STALL_AFTER, waitline, watched } from './simulated.js';

const { AdaptiveThrottle, throttledFetch } = await import('../../../build/modules/http/index.js');

describe('the watcher, on a wait in throttledFetch', () => {
  const replies = {
    'the quota "search"': { headers: { RateLimit: '"search";r=0;t=60' } },
    'a pause': { status: 429, headers: { 'Retry-After': '60' } },
  };
  for (const [resource, first] of Object.entries(replies)) {
    it(`finds no stall, also behind it, and reports ${resource}`, () =>
      watched(async ({ clock, watcher, findings }) => {
        let requests = 0;
        const get = throttledFetch({
          fetch: async () => new Response(null, requests++ === 0 ? first : {}),
          key: () => 'acme',
        });
        const section = new waitline.CriticalSection();
        const ask = () => get('http://127.0.0.1/secret?secret', { headers: { authorization: 'secret' } });
        const calls = [1, 2, 3].map(() => section.do(ask));
        await clock.tickAsync(10 * STALL_AFTER);
        const report = watcher.report();
        expect(report).to.include(
          `waits for ${resource} of throttledFetch "http://127.0.0.1 acme" (made at test`,
        );
        expect(report + watcher.trace()).to.not.include('secret');
        await clock.tickAsync(60_000);
        expect([(await Promise.all(calls)).map(({ status }) => status), findings]).to.eql([
          [200, 200, 200],
          [],
        ]);
      }));
  }
});

describe('the watcher, on a wait in AdaptiveThrottle', () => {
  const verdicts = {
    'the quota "writes"': { quotas: [{ name: 'writes', limit: 10, remaining: 0, reset: 60_000 }] },
    'a pause': { refused: true, retryAfter: 60_000 },
  };
  for (const [resource, first] of Object.entries(verdicts)) {
    it(`finds no stall, also in idle(), and reports ${resource}`, () =>
      watched(async ({ clock, watcher, findings }) => {
        let attempts = 0;
        const throttle = new AdaptiveThrottle({ classify: () => (attempts++ === 0 ? first : undefined) });
        const calls = [1, 2].map((value) => throttle.do(() => value, { key: 'acme' }));
        const idle = throttle.idle();
        await clock.tickAsync(10 * STALL_AFTER);
        expect(watcher.report()).to.include(`waits for ${resource} of AdaptiveThrottle "acme" (made at test`);
        await clock.tickAsync(60_000);
        expect([await Promise.all(calls), await idle, findings]).to.eql([[1, 2], undefined, []]);
        expect(watcher.report()).not.to.include('waits for');
      }));
  }

  it('reports a call that waits for its turn behind one that hangs, until it gives up', () =>
    watched(async ({ clock, watcher }) => {
      const throttle = new AdaptiveThrottle({ concurrency: 1 });
      void throttle.do(forever);
      const second = throttle.do(String, { timeout: 5_000 }).catch(({ name }) => name);
      await clock.tickAsync(4_000);
      expect(watcher.report()).to.include('waits for its turn of AdaptiveThrottle (made at test');
      await clock.tickAsync(1_000);
      expect(await second).to.equal('TimeoutError');
      expect(watcher.report()).not.to.include('waits for');
    }));
});

describe('the watcher, on a wait of with()', () => {
  it('reports the quota of a call that only its reserve holds back', () =>
    watched(async ({ clock, watcher, findings }) => {
      const headers = { RateLimit: '"search";r=10;t=60', 'RateLimit-Policy': '"search";q=100' };
      const api = throttledFetch({ fetch: async () => new Response(null, { headers }) });
      const stop = new AbortController();
      await api('http://127.0.0.1/');
      const held = api
        .with({ reserve: 0.2, signal: stop.signal })('http://127.0.0.1/')
        .catch(({ name }) => name);
      await clock.tickAsync(10 * STALL_AFTER);
      expect(watcher.report()).to.include(
        'waits for the quota "search" of throttledFetch "http://127.0.0.1"',
      );
      stop.abort();
      expect([await held, findings]).to.eql(['AbortError', []]);
    }));
});
