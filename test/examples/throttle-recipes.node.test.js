import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect } from 'chai';
import { recipesIn } from '../docs/recipe.js';

const { withRecipe } = recipesIn('docs/throttle.md');

const fakeClock = (now) => `
  import { install } from '@sinonjs/fake-timers';
  const clock = install({ now: ${Date.parse(now)}, toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'performance', 'Date'] });`;

/* global accounts, callApi, clients, clock, complete, daily, instrument, logIn, logins, quota, server */

describe('the recipes for Throttle', () => {
  it('pay what a reply cost, and all that a failed call reserved', async () => {
    const api = createServer(({ url }, response) =>
      url === '/down' ? response.writeHead(500).end() : response.end('{"text":"pong","tokens":100}'),
    );
    await once(api.listen(0, '127.0.0.1'), 'listening');
    // At the reserved cost, only 22 of these would fit in a minute.
    const use = async (url) => {
      const before = quota.available().tokens;
      const texts = await Promise.all(Array.from({ length: 50 }, () => complete(url, 'ping')));
      const failure = await complete(`${url}/down`, 'ping').catch(({ message }) => message);
      return { texts, failure, spent: before - quota.available().tokens };
    };
    const argument = `http://127.0.0.1:${api.address().port}`;
    expect(
      await withRecipe('Pay a cost that only the reply tells', use, { argument }).finally(() => api.close()),
    ).to.eql({
      texts: Array(50).fill('pong'),
      failure: 'The API answered 500',
      spent: 50 * 100 + 4_000,
    });
  });

  describe('for a server', () => {
    const heading = 'Answer 429 with an exact Retry-After';

    it('tell each account to the millisecond when to come back, and count no stranger', async () => {
      const use = async () => {
        if (!server.listening) await new Promise((resolve) => server.once('listening', resolve));
        accounts.set('a', 'alice').set('a2', 'alice').set('b', 'bob');
        const askAt = async (time, authorization) => {
          performance.now = () => 1e6 + time;
          const response = await fetch(`http://127.0.0.1:${server.address().port}`, {
            headers: { authorization },
          });
          const headers = ['Retry-After', 'Retry-After-Ms', 'RateLimit'].map((name) =>
            response.headers.get(name),
          );
          return (await response.text()) || (response.status === 429 ? headers : response.status);
        };
        const first = new Set();
        for (let time = 0; time < 1_000; time += 10) first.add(await askAt(time, 'a'));
        const later = [];
        for (const ask of [
          [1_500, 'a2'],
          [1_500, 'b'],
          [1_500, 'made up'],
          [59_999, 'a'],
          [60_000, 'a'],
          [60_000, 'a'],
        ])
          later.push(await askAt(...ask));
        return [...first, ...later, clients.size];
      };
      expect(await withRecipe(heading, use)).to.eql([
        'pong',
        ['59', '58500', '"requests";r=0;t=59'],
        'pong',
        401,
        ['1', '1', '"requests";r=0;t=1'],
        'pong',
        ['1', '10', '"requests";r=0;t=1'],
        2,
      ]);
    });

    it('send headers that throttledFetch follows with no refusal', async () => {
      const use = async () => {
        if (!server.listening) await new Promise((resolve) => server.once('listening', resolve));
        const { throttledFetch } = await import('waitline/http');
        clients.configure('requests', { limit: 10, interval: 1_000 });
        const statuses = [];
        server.on('request', (_, response) => statuses.push(response.statusCode));
        const [get, url] = [throttledFetch(), `http://127.0.0.1:${server.address().port}`];
        const ask = async () => (await get(url, { headers: { authorization: 'Bearer 7f3a' } })).text();
        await Promise.all(Array.from({ length: 25 }, ask));
        return statuses;
      };
      expect(await withRecipe(heading, use)).to.eql(Array(25).fill(200));
    });
  });

  it('limit guesses that come together, until a success or the end of the window', async () => {
    const use = async () => {
      const guess = async (count, name) => {
        const answers = await Promise.all(Array.from({ length: count }, () => logIn(name, 'guess')));
        return answers.filter((answer) => answer === 'wrong password').length;
      };
      const seen = [await guess(4, 'ada'), await logIn('ada', "ada's secret"), await guess(20, 'ada')];
      seen.push(await logIn('ada', "ada's secret"), await guess(1, 'bob'));
      clock.tick(15 * 60_000);
      return [...seen, await logIn('ada', "ada's secret"), logins.size];
    };
    const before = fakeClock('2025-01-01');
    expect(await withRecipe('Limit failed logins', use, { before })).to.eql([
      4,
      'welcome',
      5,
      'too many attempts',
      1,
      'welcome',
      0,
    ]);
  });

  it("restart a quota at the provider's midnight, also after a day of 25 hours", async () => {
    const use = async () => {
      daily.configure('requests', { limit: 2 });
      const times = [];
      for (let call = 0; call < 4; call++) void callApi(async () => times.push(new Date().toISOString()));
      await clock.tickAsync(0);
      clock.jump(25 * 3_600_000 - 5_000);
      await clock.tickAsync(10_000);
      return [...times, daily.waiting];
    };
    const before = fakeClock('2025-11-02T07:00:01Z');
    expect(await withRecipe('Follow a quota that restarts at midnight', use, { before })).to.eql([
      '2025-11-02T07:00:01.000Z',
      ...Array(2).fill('2025-11-03T08:00:00.000Z'),
      1,
    ]);
  });

  it("give OpenTelemetry's SDK the gauges and the waits", async () => {
    const use = async () => {
      const { MeterProvider, MetricReader } = await import('@opentelemetry/sdk-metrics');
      const reader = new (class extends MetricReader {})();
      const call = instrument(new MeterProvider({ readers: [reader] }).getMeter('test'));
      for (let count = 0; count < 7; count++)
        void call(() => new Promise((resolve) => setTimeout(resolve, 100)));
      await clock.tickAsync(150);
      const { metrics } = (await reader.collect()).resourceMetrics.scopeMetrics[0];
      const shown = ({ attributes, value }) => ({
        ...attributes,
        value: value.sum ?? value,
        count: value.count,
      });
      return Object.fromEntries(
        metrics.map(({ descriptor, dataPoints }) => [descriptor.name, dataPoints.map(shown)]),
      );
    };
    expect(
      await withRecipe('Export metrics to OpenTelemetry', use, { before: fakeClock('2025-01-01') }),
    ).to.eql({
      'throttle.running': [{ value: 2 }],
      'throttle.waiting': [{ value: 3 }],
      'throttle.remaining': [
        { limit: 'connections', value: 0 },
        { limit: 'requests', value: 495 },
      ],
      'throttle.wait': [{ value: 200, count: 4 }],
    });
  });
});
