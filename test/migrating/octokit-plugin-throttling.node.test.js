// The server is a function in place of fetch, so that both libraries run on the fake clock.
import { Octokit } from '@octokit/core';
import { throttling } from '@octokit/plugin-throttling';
import { expect } from 'chai';
import { Throttle } from 'waitline';
import { throttledFetch } from 'waitline/http';
import { range } from '../helpers/async.js';
import { ending, serve, sleep, useSharedClock } from './side-by-side.js';

const baseUrl = 'http://127.0.0.1';
let clients = 0;

function theirs(answer, shouldRetry = () => true) {
  const { fetch, arrivals } = serve(answer);
  const handler = (retryAfter, options, octokit, retryCount) => shouldRetry({ retryAfter, retryCount });
  // Clients with one id share their limiters.
  const throttle = { id: `client ${clients++}`, onRateLimit: handler, onSecondaryRateLimit: handler };
  return { octokit: new (Octokit.plugin(throttling))({ baseUrl, request: { fetch }, throttle }), arrivals };
}

function ours(answer, options, wrap = (fetch) => fetch) {
  const { fetch, arrivals } = serve(answer);
  const request = { fetch: throttledFetch({ fetch: wrap(fetch), ...options }) };
  return { octokit: new Octokit({ baseUrl, request }), arrivals };
}

async function run({ octokit, arrivals }, count = 1, route = 'GET /user') {
  const { value } = await ending(Promise.allSettled(range(count).map(() => octokit.request(route))), 70_000);
  return { arrivals, failed: value.filter(({ status }) => status === 'rejected').length };
}

const secondaryLimit = (headers) =>
  Response.json({ message: 'You have exceeded a secondary rate limit' }, { status: 403, headers });
const alwaysRefuse = () => secondaryLimit({ 'retry-after': '2' });
const once = (refuse) => (count) => (count === 1 ? refuse() : Response.json({}));

describe('coming from @octokit/plugin-throttling', () => {
  useSharedClock();

  it('both finish under a primary limit, and only the plugin is refused on the way', async () => {
    for (const [create, expected] of [
      [theirs, 2],
      [ours, 0],
    ]) {
      let [reset, used, refusals] = [0, 0, 0];
      const answer = () => {
        if (Date.now() >= reset * 1_000) [reset, used] = [Math.ceil(Date.now() / 1_000) + 3, 0];
        const isRefused = ++used > 3;
        if (isRefused) refusals++;
        const headers = {
          'x-ratelimit-limit': 3,
          'x-ratelimit-remaining': Math.max(0, 3 - used),
          'x-ratelimit-reset': reset,
        };
        return Response.json({}, { status: isRefused ? 403 : 200, headers });
      };
      expect([(await run(create(answer), 5)).failed, refusals]).to.eql([0, expected]);
    }
  });

  it('both wait out a secondary limit, of which onWait hears', async () => {
    const waits = [];
    const expected = { arrivals: [0, 2_000], failed: 0 };
    expect(await run(theirs(once(alwaysRefuse)))).to.eql(expected);
    expect(await run(ours(once(alwaysRefuse), { onWait: (wait) => waits.push(wait) }))).to.eql(expected);
    expect(waits.map(({ millis, refused }) => [millis, refused])).to.eql([[2_000, true]]);
  });

  it('retryCount < n is maxAttempts: n + 1', async () => {
    const expected = { arrivals: [0, 2_000, 4_000], failed: 1 };
    expect(await run(theirs(alwaysRefuse, ({ retryCount }) => retryCount < 2))).to.eql(expected);
    expect(await run(ours(alwaysRefuse, { maxAttempts: 3 }))).to.eql(expected);
  });

  it('a bound on retryAfter is maxWait, which also keeps later calls from being sent', async () => {
    expect(
      await run(
        theirs(alwaysRefuse, ({ retryAfter }) => retryAfter <= 1),
        2,
      ),
    ).to.eql({ arrivals: [0, 0], failed: 2 });
    expect(await run(ours(alwaysRefuse, { maxWait: 1_000 }), 2)).to.eql({ arrivals: [0], failed: 2 });
  });

  it('concurrency: 10 is its limit of requests at once', async () => {
    for (const create of [theirs, (answer) => ours(answer, { concurrency: 10 })]) {
      let [running, most] = [0, 0];
      const answer = async () => {
        most = Math.max(most, ++running);
        await sleep(500);
        running--;
        return Response.json({});
      };
      expect([(await run(create(answer), 50)).failed, most]).to.eql([0, 10]);
    }
  });

  it('spaces writes only through a Throttle', async () => {
    const writes = new Throttle({ gap: { limit: 1, interval: 1_000 } });
    const spaced = (fetch) => (url, init) =>
      init.method === 'GET' ? fetch(url, init) : writes.do(() => fetch(url, init));
    const arrivalsOf = async (client) => (await run(client, 3, 'POST /gists')).arrivals;
    expect(await arrivalsOf(theirs())).to.eql([0, 1_000, 2_000]);
    expect(await arrivalsOf(ours())).to.eql([0, 0, 0]);
    expect(await arrivalsOf(ours(undefined, {}, spaced))).to.eql([0, 1_000, 2_000]);
  });

  it('both send again after a limit that is named in the body alone', async () => {
    const graphql = () => Response.json({ errors: [{ type: 'RATE_LIMITED' }] });
    for (const [refuse, route] of [
      [secondaryLimit, 'GET /user'],
      [graphql, 'POST /graphql'],
    ]) {
      for (const create of [theirs, ours]) {
        const { arrivals, failed } = await run(create(once(refuse)), 1, route);
        expect([arrivals.length, failed]).to.eql([2, 0]);
      }
    }
  });
});
