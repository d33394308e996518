import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { QueueConsumer } from 'waitline';
import { RedisCriticalSection, RedisRateLimiter, RedisWorkQueue } from 'waitline/redis';
import { expectRejection, range } from '../helpers/async.js';
import { until, withEveryVersion } from './helpers/suite.js';
import { consume, DAY, passTime } from './queue-helpers.js';

const OOM = /^OOM command not allowed/;

withEveryVersion('on a full server', (world) => {
  const overfill = () => world.configure('maxmemory', 1);

  for (const width of [1, 20]) {
    it(`a producer of ${width} at a time is refused, and exactly what was acknowledged is stored`, async () => {
      const limit = (await world.stat(/used_memory:(\d+)/)) + 1e6;
      await world.configure('maxmemory', limit);
      const [queue, acknowledged, errors] = [world.make(RedisWorkQueue), [], []];
      const produce = (serial) =>
        queue
          .queue([serial, 'x'.repeat(4_000)])
          .then(() => acknowledged.push(serial), errors.push.bind(errors));
      for (let serial = 0; serial < 1_000; serial += width)
        await Promise.all(range(width).map((index) => produce(serial + index)));
      expect(acknowledged.length).to.be.within(50, 300);
      for (const error of errors)
        expect(error).to.be.instanceOf(Error).and.have.property('message').match(OOM);
      const stored = await world.admin.lrange('waitline:{queue:test}:fresh', 0, -1);
      expect(stored.map((text) => JSON.parse(text)[0])).to.eql(acknowledged);
    });
  }

  // test:servers gets these from the server itself.
  for (const position of ['', 'ERR Error running script (call to f_1): @user_script:41: ']) {
    it(`the refusal of Redis 6.2 reads as that of 7, from a script that ${position ? 'failed' : 'caught it'}`, async () => {
      const message = `${position}@user_script: 41: -OOM command not allowed when used memory > 'maxmemory'.`;
      world.client.eval = () => Promise.reject(new Error(message));
      await expectRejection(world.make(RedisWorkQueue).queue('a'), Error, OOM);
    });
  }

  it('offers and waiting producers are refused too, and leave the line', async () => {
    const queue = world.make(RedisWorkQueue, { limit: 1 });
    await queue.queue('a');
    const waiting = expectRejection(queue.queue('b'), Error, OOM);
    await until(async () => (await world.lineLength('queue', 'producers')) === 1);
    const restore = await overfill();
    await Promise.all([(await queue.receive()).consume(), waiting]);
    await expectRejection(queue.offerAsync('c'), Error, OOM);
    await restore();
    expect([await queue.offerAsync('d'), await queue.sizeAsync()]).to.eql([true, 1]);
  });

  it('an item that was stored before its reply was lost is acknowledged', async () => {
    const { proxy, client } = await world.connectByProxy();
    proxy.holdReplies();
    const storing = world.make(RedisWorkQueue, {}, { client }).queue('a');
    await until(() => proxy.held.length === 1);
    await overfill();
    proxy.held = undefined;
    proxy.cut();
    await storing;
    expect(await world.admin.llen('waitline:{queue:test}:fresh')).to.equal(1);
  });

  it('workers that need locks and quota empty the queue, through waits, renewals and retries', async () => {
    const queue = world.make(RedisWorkQueue, { lease: 900 });
    const section = world.make(RedisCriticalSection, { lease: 900 });
    const quota = world.make(RedisRateLimiter, { limit: 3, interval: 20 });
    await Promise.all(range(10).map((item) => queue.queue(item)));
    await overfill();
    await (await queue.receive()).putBack();
    await quota.pauseFor(1);
    const [done, errors] = [[], []];
    const consumer = new QueueConsumer(queue, {
      concurrency: 4,
      retryDelay: 0,
      onError: (error) => errors.push(error),
    });
    const running = consumer.startConsuming(async (item, { attempts }) => {
      await quota.take();
      await section.do(() => sleep(item === 0 ? 1_000 : 0));
      if (item === 1 && attempts === 1) throw 'once';
      done.push(item);
    });
    await until(() => done.length === 10 || errors.length > 1);
    await Promise.all([consumer.stop(), running]);
    expect([errors, await queue.sizeAsync(), await section.do(() => 'free')]).to.eql([['once'], 0, 'free']);
  });

  it('a delayed item is refused, but those that are stored fall due and can be delayed again', async () => {
    const queue = world.make(RedisWorkQueue);
    await queue.queue('a', { delay: DAY });
    await passTime(world.admin, DAY);
    await overfill();
    await expectRejection(queue.queue('b', { delay: DAY }), Error, OOM);
    await (await queue.receive()).rejectAfter(1);
    expect([await consume(queue), await queue.sizeAsync()]).to.eql(['a 2', 0]);
  });

  it('a rate limiter is refused once its history is long', async () => {
    const quota = world.make(RedisRateLimiter, { limit: Infinity, interval: 1e6 });
    await overfill();
    await Promise.all(range(1_000).map(() => quota.take()));
    await expectRejection(quota.take(), Error, OOM);
    expect(await world.admin.zcard('waitline:{limiter:test}:history')).to.equal(1_000);
  });
});
