import { AsyncLocalStorage } from 'node:async_hooks';
import { expect } from 'chai';
import { throttledFetch } from 'waitline/http';
import { range, rejection } from '../helpers/async.js';
import { runExample, runModule, WITH_GC } from '../helpers/process.js';
import {
  callAll,
  countingFetch,
  hasNginx,
  listen,
  startExpress,
  startFastify,
  startNginx,
} from './real-servers.js';

describe('throttledFetch against real servers', () => {
  async function run(starting, calls) {
    const [{ url, close }, fetch] = [await starting, countingFetch()];
    const failed = await callAll(throttledFetch({ fetch }), url, calls).finally(close);
    return { refused: fetch.refused, failed };
  }

  it('is never refused by express-rate-limit, in its four header forms, or by @fastify/rate-limit', async () => {
    const servers = ['legacy', 'draft-6', 'draft-7', 'draft-8'].map((form) => startExpress(form, 15, 1_500));
    const runs = await Promise.all([...servers, startFastify(15, 1_500)].map((server) => run(server, 50)));
    expect(runs).to.eql(range(5).map(() => ({ refused: 0, failed: 0 })));
  });

  (hasNginx || process.env.CI === 'true' ? it : it.skip)(
    "learns nginx's limit_req and limit_conn",
    async () => {
      const limits = [
        { rate: 30, burst: 10, millis: 10 },
        { connections: 4, millis: 80 },
      ];
      for (const { refused, failed } of await Promise.all(
        limits.map((limit) => run(startNginx(limit), 300)),
      )) {
        expect(failed).to.equal(0);
        // Retrying alone is refused more often than it calls. The benchmark has the exact shares.
        expect(refused).to.be.within(1, 45);
      }
    },
  );

  it('ignores the quota of a server that a redirect leads to', async () => {
    const other = await listen((_, response) => response.setHeader('RateLimit', '"a";r=0;t=600').end());
    const first = await listen((_, response) => response.writeHead(302, { Location: other.url }).end());
    const fetch = throttledFetch();
    expect(await callAll(fetch, first.url, 3).finally(other.close).finally(first.close)).to.equal(0);
    expect(fetch.status().map(({ quotas }) => quotas)).to.eql([[]]);
  });

  it("sends a form and a Request again whole, each in its caller's async context", async () => {
    const seen = new Set();
    const { url, close } = await listen(async (request, response) => {
      const body = Buffer.concat(await request.toArray());
      response.writeHead(seen.has(request.url) ? 200 : 429, { 'Retry-After-Ms': 5 }).end(body);
      seen.add(request.url);
    });
    const [storage, contexts, form] = [new AsyncLocalStorage(), [], new FormData()];
    form.set('field', 'in a form');
    const send = throttledFetch({ fetch: (...args) => (contexts.push(storage.getStore()), fetch(...args)) });
    const calls = [
      storage.run('form', () => send(`${url}/form`, { method: 'POST', body: form })),
      storage.run('request', () =>
        send(new Request(`${url}/request`, { method: 'POST', body: 'in a request' })),
      ),
    ];
    const bodies = await Promise.all(calls.map(async (call) => (await call).text())).finally(close);
    expect(bodies[0]).to.contain('in a form');
    expect([bodies[1], contexts]).to.eql(['in a request', ['form', 'form', 'request', 'request']]);
  });

  it('aborts a Request that was sent again', async () => {
    const controller = new AbortController();
    let requests = 0;
    const { url, close } = await listen((_, response) =>
      requests++ === 0 ? response.writeHead(429).end() : controller.abort('enough'),
    );
    const request = new Request(url, { method: 'POST', body: 'text', signal: controller.signal });
    expect(await rejection(throttledFetch()(request)).finally(close)).to.equal('enough');
  });

  it('keeps the heap flat over new paths, quota names, models and keys, and lets the process end', async () => {
    const { stdout, stderr } = await runModule(
      `import { throttledFetch } from 'waitline/http';
      let count = 0;
      const fetch = throttledFetch({
        key: ({ url }) => url.search,
        fetch: async () => new Response(null, { headers: { RateLimit: 'q' + count + ';r=9;t=3600', 'x-ratelimit-remaining-requests': 1e6 } }),
      });
      async function heapAfter(calls) {
        for (const end = count + calls; count < end; count++)
          await fetch('https://api.test/' + count + '/x?' + (count % 2 && count), { body: '{"model":"' + count + '"}' });
        gc();
        return process.memoryUsage().heapUsed;
      }
      const before = await heapAfter(5_000);
      console.log((await heapAfter(15_000)) - before);`,
      WITH_GC,
    );
    expect(stderr).to.equal('');
    expect(Number(stdout)).to.be.below(1_500_000);
  });

  it('runs the producers example, which shows its waits and is never refused', async () => {
    const { code, stdout, stderr } = await runExample('rate-limited-producers/main').exited;
    expect([code, stderr]).to.eql([0, '']);
    expect(stdout).to.match(/^waiting [\d.]+ s for the quota "jobs"$/m);
    expect(stdout).to.match(
      /^60 calls, 60 distinct jobs received, 0 refused\npace: \d+% of the best possible$/m,
    );
  });
});
