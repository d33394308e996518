import { expect } from 'chai';
import { STALL_AFTER, waitline, watched } from './simulated.js';

const { throttledFetch } = await import('../../../build/modules/http/index.js');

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
