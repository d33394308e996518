import { expect } from 'chai';
import { throttledFetch } from 'waitline/http';
import { callAll, countingFetch } from '../real-servers.js';
import { startHapi, startKoa } from './more-limiters.js';

describe('throttledFetch against more real servers', () => {
  it('is never refused by hapi-rate-limit or koa-ratelimit', async () => {
    const runs = [startHapi, startKoa].map(async (start) => {
      const [{ url, close }, fetch] = [await start(15, 1_500), countingFetch()];
      const failed = await callAll(throttledFetch({ fetch }), url, 40).finally(close);
      return [fetch.refused, failed];
    });
    expect(await Promise.all(runs)).to.eql([
      [0, 0],
      [0, 0],
    ]);
  });
});
