// The server is a function in place of fetch, so that both libraries run on the fake clock.
import axios from 'axios';
import rateLimit from 'axios-rate-limit';
import { expect } from 'chai';
import { Throttle } from 'waitline';
import { throttledFetch } from 'waitline/http';
import { range } from '../helpers/async.js';
import { ending, pass, serve, sleep, useSharedClock } from './side-by-side.js';

const client = (fetch) => axios.create({ baseURL: 'http://127.0.0.1', adapter: 'fetch', env: { fetch } });

function both(theirOptions, limits, answer) {
  const theirs = () => {
    const server = serve(answer);
    return { ...server, http: rateLimit(client(server.fetch), theirOptions) };
  };
  const ours = () => {
    const [server, known] = [serve(answer), new Throttle(limits)];
    const send = async (input, init, permit) => {
      const response = await server.fetch(input, init);
      if (response.headers.has('x-cached')) permit.adjust({ rate: 0 });
      return response;
    };
    const limited = throttledFetch({
      fetch: (input, init) => known.do((permit) => send(input, init, permit), { signal: input.signal }),
    });
    return { ...server, http: client(limited), known, limited };
  };
  return { theirs, ours };
}

const twoASecond = (answer, options) =>
  both(
    { maxRequests: 2, perMilliseconds: 1_000, ...options },
    { rate: { limit: 2, interval: 1_000 } },
    answer,
  );

async function arrivalsOf({ http, arrivals }, times) {
  await ending(Promise.all(times.map((time) => sleep(time).then(() => http.get('/')))));
  return arrivals;
}

describe('coming from axios-rate-limit', () => {
  useSharedClock();

  it('a burst goes out at the same times', async () => {
    for (const create of Object.values(twoASecond()))
      expect(await arrivalsOf(create(), [0, 0, 0, 0, 0])).to.eql([0, 0, 1_000, 1_000, 2_000]);
  });

  it('its window resets, and ours slides', async () => {
    const { theirs, ours } = twoASecond();
    expect(await arrivalsOf(theirs(), [0, 900, 900, 900])).to.eql([0, 900, 1_000, 1_000]);
    expect(await arrivalsOf(ours(), [0, 900, 900, 900])).to.eql([0, 900, 1_000, 1_900]);
  });

  it('several limits are one Throttle', async () => {
    const limits = [
      { maxRequests: 2, duration: '1s' },
      { maxRequests: 3, duration: '5s' },
    ];
    const sides = both(
      { limits },
      { rate: { limit: 2, interval: 1_000 }, slow: { limit: 3, interval: 5_000 } },
    );
    for (const create of Object.values(sides))
      expect(await arrivalsOf(create(), [0, 0, 0, 0])).to.eql([0, 0, 1_000, 5_000]);
  });

  it('setMaxRPS is configure, and both count the waiting requests', async () => {
    const [theirs, ours] = Object.values(twoASecond()).map((create) => create());
    theirs.http.setMaxRPS(3);
    ours.known.configure('rate', { limit: 3, interval: 1_000 });
    const requests = [theirs, ours].flatMap(({ http }) => range(8).map(() => http.get('/')));
    await pass(100);
    expect([theirs.http.getQueue().length, ours.known.waiting + ours.limited.status()[0].waiting]).to.eql([
      5, 5,
    ]);
    await ending(Promise.all(requests));
    expect(ours.arrivals).to.eql(theirs.arrivals);
  });

  it('shouldCountRequest is adjust', async () => {
    const cached = () => new Response('', { headers: { 'x-cached': 'yes' } });
    const shouldCountRequest = (config, { headers }) => !headers['x-cached'];
    for (const create of Object.values(twoASecond(cached, { shouldCountRequest })))
      expect(await arrivalsOf(create(), [0, 100, 200, 300])).to.eql([0, 100, 200, 300]);
  });

  it('neither sends an aborted request, and ours rejects it at once', async () => {
    const { theirs, ours } = twoASecond();
    for (const [create, at] of [
      [theirs, 1_000],
      [ours, 100],
    ]) {
      const [{ http, arrivals }, controller] = [create(), new AbortController()];
      setTimeout(() => controller.abort(), 100);
      const requests = [http.get('/'), http.get('/'), http.get('/', { signal: controller.signal })];
      expect(await ending(Promise.all(requests))).to.include({ at, state: 'rejected' });
      expect(arrivals).to.eql([0, 0]);
    }
  });

  it("only ours sends a refused request again, within axios's timeout", async () => {
    const refuseOnce = (count) =>
      new Response('', count === 1 ? { status: 429, headers: { 'retry-after': '3' } } : {});
    const { theirs, ours } = twoASecond(refuseOnce);
    expect((await ending(theirs().http.get('/'))).value.status).to.equal(429);
    expect(await ending(ours().http.get('/'))).to.include({ at: 3_000, state: 'fulfilled' });
    expect(await ending(ours().http.get('/', { timeout: 500 }))).to.include({ at: 500, state: 'rejected' });
  });
});
