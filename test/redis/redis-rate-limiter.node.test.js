import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { RedisRateLimiter } from 'waitline/redis';
import { expectRejection, range, track } from '../helpers/async.js';
import { until, withEachClient } from './helpers/suite.js';

const HISTORY = 'waitline:{limiter:test}:history';

withEachClient('RedisRateLimiter', (world) => {
  const limiter = (limit, interval, where) => world.make(RedisRateLimiter, { limit, interval }, where);
  const tries = async (handle, count) =>
    (await Promise.all(range(count).map(() => handle.tryTakeAsync()))).filter(Boolean).length;

  /** The server's own record, in milliseconds, with one entry for each unit of weight. */
  async function grantTimes() {
    const entries = (await world.admin.zrange(HISTORY, 0, -1, 'WITHSCORES')).flat();
    return range(entries.length / 2).flatMap((index) =>
      Array(Number(entries[2 * index].split(' ')[1])).fill(entries[2 * index + 1] / 1_000),
    );
  }
  // A client with a long interval makes the server keep the whole history.
  const keepHistory = () => limiter(0, 1e9).tryTakeAsync();
  const expectWithinRate = (times, { limit, interval }) =>
    times.slice(limit).forEach((time, index) => expect(time - times[index]).to.be.at.least(interval));

  it('lets no span hold more than the limit, after one early call and a weighted burst from three clients', async () => {
    const rate = { limit: 10, interval: 100 };
    await keepHistory();
    const limiters = await Promise.all(
      range(3).map(async () => limiter(10, 100, { client: await world.connect() })),
    );
    await limiters[0].take();
    await sleep(90);
    await Promise.all(range(40).map((index) => limiters[index % 3].take({ weight: 1 + (index % 2) })));
    const times = await grantTimes();
    expect(times).to.have.length(61);
    expectWithinRate(times, rate);
  });

  it('keeps the rate among processes whose clocks are a minute apart', async () => {
    const rate = { limit: 5, interval: 200 };
    await keepHistory();
    const outcomes = await Promise.all(
      [-60_000, 0, 60_000].map((clockSkew) => world.spawn('spender', { rate, clockSkew, turns: 10 }).exited),
    );
    for (const outcome of outcomes) expect(outcome).to.include({ code: 0, stderr: '' });
    const times = await grantTimes();
    expect(times).to.have.length(30);
    expectWithinRate(times, rate);
  });

  it('returns each grant one interval after it was made', async () => {
    const quota = limiter(2, 2_000);
    await quota.take();
    await sleep(1_200);
    await quota.take();
    await sleep(810);
    expect(await tries(quota, 2)).to.equal(1);
  });

  it("applies each client's own figures to the shared history, and shortens nobody's", async () => {
    const [slow, fast] = [limiter(4, 60_000), limiter(2, 300)];
    expect([await tries(slow, 1), await tries(fast, 3)]).to.eql([1, 1]);
    await sleep(310);
    expect([await tries(fast, 1), await tries(slow, 3)]).to.eql([1, 1]);
    expect(await world.admin.pttl(HISTORY)).to.be.above(30_000);
  });

  it('forgets the window of an interval that nobody uses any more', async () => {
    await limiter(1, 50).take();
    await world.admin.hset('waitline:{limiter:test}:windows', '60000000', '0 0 0');
    await limiter(1, 50).take();
    expect(await world.admin.hkeys('waitline:{limiter:test}:windows')).to.eql(['50000']);
  });

  it('spends nothing on callers that give up as their grant is on its way', async () => {
    const [quota, controller] = [limiter(10, 60_000), new AbortController()];
    range(10).forEach(() => track(quota.take({ signal: controller.signal })));
    controller.abort();
    await quota.close();
    expect([await quota.tryTakeAsync(), await tries(limiter(10, 60_000), 11)]).to.eql([false, 10]);
  });

  it('pauses every client, and never shortens a pause', async () => {
    const [quota, other] = [limiter(5, 1), limiter(5, 1)];
    await quota.pauseFor(700);
    const pausedUntil = Number(await world.admin.hget('waitline:{limiter:test}:state', 'paused'));
    await other.pauseFor(0);
    await keepHistory();
    await other.take();
    expect((await grantTimes())[0]).to.be.at.least(pausedUntil / 1_000);
  });

  it('sends a waiter back to its place when a pause begins between its turn and its claim', async () => {
    const { proxy, client } = await world.connectByProxy();
    const [quota, remote] = [limiter(1, 300), limiter(1, 300, { client })];
    await quota.pauseFor(1_000);
    const served = [];
    const first = remote.take().then(() => served.push('first'));
    await until(async () => (await world.lineLength('limiter')) === 1);
    proxy.holdReplies();
    const second = quota.take().then(() => served.push('second'));
    await until(
      async () => (await world.admin.hget('waitline:{limiter:test}:line-tickets', 'reserved')) === '1',
    );
    await quota.pauseFor(1_000);
    proxy.passReplies();
    await until(async () => (await world.lineLength('limiter')) === 2);
    await Promise.all([first, second]);
    expect(served).to.eql(['first', 'second']);
  });

  it('expires every key once it is idle', async () => {
    await limiter(5, 200).take();
    await until(async () => (await world.admin.dbsize()) === 0);
  });

  it('refuses bad arguments', async () => {
    expect(() => limiter(1, 0)).to.throw(RangeError, /interval.*0/);
    expect(() => limiter('1', 1)).to.throw(TypeError, /limit.*"1"/);
    await expectRejection(limiter(1, 1).pauseFor(Infinity), RangeError, /millis.*Infinity/);
    await expectRejection(limiter(1, 1).tryTakeAsync({ weight: 2 }), RangeError, /weight/);
  });
});
