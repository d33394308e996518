// Against the released builds themselves: what they stored, and sharing a server with them.
import { expect } from 'chai';
import * as today from 'waitline/redis';
import { RELEASES } from '../compat/released/commits.js';
import { range } from '../helpers/async.js';
import { importReleased } from './helpers/released.js';
import { until, withEachClient } from './helpers/suite.js';
import { DAY, passTime } from './queue-helpers.js';

for (const commit of RELEASES)
  withEachClient(`with the build of ${commit}`, (world) => shareWith(commit, world));

function shareWith(commit, world) {
  let released;
  before(async () => void (released = await importReleased(commit)));

  /** An old and a new object of a class, each on a client of its own. */
  const pair = (className, options) =>
    Promise.all(
      [released, today].map(async (build) =>
        world.make(build[className], options, { client: await world.connect() }),
      ),
    );

  /** Starts the calls in turn on the old and the new object, each once the one before it is in line. */
  async function lineUp(objects, line, count, call) {
    const calls = [];
    for (const index of range(count)) {
      calls.push(call(objects[index % 2], index));
      await until(async () => (await world.lineLength(...line)) === index + 1);
    }
    return calls;
  }

  async function consume(queue) {
    const delivery = await queue.receive();
    await delivery.consume();
    return [delivery.item, delivery.attempts];
  }

  const expectRising = (tokens) => expect(tokens).to.eql([...new Set(tokens)].sort((a, b) => a - b));

  it('opens its queue whole: items ready, returned and in flight, with their attempts', async () => {
    const client = await world.connect();
    const old = world.make(released.RedisWorkQueue, { lease: 1_500 }, { client });
    await Promise.all(['in flight', 'rejected', 'put back', 'ready'].map((item) => old.queue(item)));
    const [, rejected, putBack] = await Promise.all(range(3).map(() => old.receive()));
    await Promise.all([putBack.putBack(), rejected.reject()]);
    await client.quit();
    const queue = world.make(today.RedisWorkQueue, { limit: 4 });
    expect([await queue.sizeAsync(), await queue.offerAsync('no slot')]).to.eql([3, false]);
    expect(await Promise.all(range(4).map(() => consume(queue)))).to.eql([
      ['rejected', 2],
      ['put back', 1],
      ['ready', 1],
      ['in flight', 2],
    ]);
  });

  // That build is from before delays.
  if (commit === 'e2da437')
    it('keeps delayed items that it does not see, and hands them to it once a new client has looked', async () => {
      const [old, fresh] = await pair('RedisWorkQueue');
      await old.queue('rejected');
      await (await fresh.receive()).rejectAfter(DAY);
      await fresh.queue('queued', { delay: DAY });
      await passTime(world.admin, DAY);
      await old.queue('plain');
      expect([await consume(old), await old.sizeAsync()]).to.eql([['plain', 1], 0]);
      const calls = await lineUp([old, old], ['queue', 'receivers'], 1, consume);
      expect(await Promise.all([...calls, consume(fresh)])).to.have.deep.members([
        ['rejected', 2],
        ['queued', 1],
      ]);
      expect(await fresh.countsAsync()).to.eql({ ready: 0, delayed: 0, inFlight: 0 });
    });

  it("honours its leases, until a dead holder's runs out", async () => {
    const client = await world.connect();
    const held = await world
      .make(released.RedisSemaphore, { limit: 3, lease: 1_500 }, { client })
      .acquire({ weight: 2 });
    await client.quit();
    const permits = world.make(today.RedisSemaphore, { limit: 3 });
    expect(await permits.tryAcquireAsync({ weight: 2 })).to.equal(undefined);
    const token = (weight, timeout) => permits.do((lease) => lease.token, { weight, timeout });
    expectRising([held.token, await token(1, 0), await token(3)]);
  });

  it('shares the history of a rate with it, and a pause', async () => {
    const [old, fresh] = await pair('RedisRateLimiter', { limit: 6, interval: 1e6 });
    await old.take({ weight: 3 });
    const take = (quota, weight) => quota.tryTakeAsync({ weight });
    expect([await take(fresh, 4), await take(fresh, 2), await take(old, 2)]).to.eql([false, true, false]);
    for (const [pauser, other] of [
      [old, fresh],
      [fresh, old],
    ]) {
      await pauser.pauseFor(1e6);
      expect(await take(other, 1)).to.equal(false);
      await world.admin.hdel('waitline:{limiter:test}:state', 'paused');
    }
    expect([await take(old, 1), await take(fresh, 1)]).to.eql([true, false]);
  });

  it('shares the line of a rate with it, in order', async () => {
    const [limiters, served] = [await pair('RedisRateLimiter', { limit: 1, interval: 20 }), []];
    await limiters[0].pauseFor(1e6);
    const calls = await lineUp(limiters, ['limiter'], 6, (quota, index) =>
      quota.do(() => served.push(index)),
    );
    await world.admin.hdel('waitline:{limiter:test}:state', 'paused');
    await Promise.all([limiters[1].pauseFor(0), ...calls]);
    expect(served).to.eql(range(6));
  });

  it('shares a section with it, in order and with rising tokens', async () => {
    const sections = await pair('RedisCriticalSection');
    const tokens = [];
    for (const index of range(6)) tokens.push(await sections[index % 2].do(({ token }) => token));
    const held = await sections[1].acquire();
    const calls = await lineUp(sections, ['section'], 8, (section) => section.do(({ token }) => token));
    await held.release();
    expectRising([...tokens, held.token, ...(await Promise.all(calls))]);
  });

  it("shares a semaphore's limit with it", async () => {
    const semaphores = await pair('RedisSemaphore', { limit: 3 });
    let [inside, most] = [0, 0];
    const work = async () => {
      most = Math.max(most, ++inside);
      await until(() => most >= 3);
      await world.settle();
      inside--;
    };
    const takeTurns = async (index) => {
      for (let turn = 0; turn < 25; turn++) await semaphores[index % 2].do(work);
    };
    await Promise.all(range(6).map(takeTurns));
    expect([most, await world.admin.hget('waitline:{semaphore:test}:state', 'used')]).to.eql([3, '0']);
  });

  it('shares a queue with it, with its limit and the order of both lines', async () => {
    const queues = await pair('RedisWorkQueue', { limit: 1 });
    const receivers = await lineUp(queues, ['queue', 'receivers'], 4, consume);
    for (const item of range(4)) await queues[(item + 1) % 2].queue(item);
    expect(await Promise.all(receivers)).to.eql(range(4).map((item) => [item, 1]));
    await queues[1].queue(0);
    const producers = await lineUp(queues, ['queue', 'producers'], 4, (queue, index) =>
      queue.queue(index + 1),
    );
    for (const item of range(5)) {
      await (await queues[item % 2].receive()).reject();
      expect(await queues[0].sizeAsync()).to.equal(1);
      expect(await consume(queues[(item + 1) % 2])).to.eql([item, 2]);
    }
    await Promise.all(producers);
  });
}
