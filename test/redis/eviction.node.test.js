import { expect } from 'chai';
import { RedisRateLimiter, RedisSemaphore, RedisWorkQueue } from 'waitline/redis';
import { range, track } from '../helpers/async.js';
import { evictKey } from './helpers/evict.js';
import { describeRedis, until, useWorld } from './helpers/suite.js';
import { consume, DAY, keyOf, passTime } from './queue-helpers.js';

describeRedis('when one key is evicted', () => {
  const world = useWorld('ioredis');
  const LEASE = 900;
  const lineKeys = (line) => ['order', 'index', 'tickets', 'sessions'].map((part) => `${line}-${part}`);

  /** What a client does before it dies, without a word to the server. */
  async function asDeadClient(name, act) {
    const client = await world.connect();
    await act((Class, options) => world.make(Class, options, { client, name }));
    client.disconnect();
  }

  const inLine = (kind, name, line, count) =>
    until(
      async () =>
        Number(await world.admin.hget(`waitline:{${kind}:${name}}:${line}-tickets`, 'arrivals')) === count,
    );

  // Each has a dead waiter ahead of two live ones when it evicts, and then needs all of the capacity.
  // Its name is that of the key that it loses.
  const scenarios = {
    semaphore: {
      keys: ['state', 'receipts', 'leases', ...lineKeys('line')],
      async run(name, evict) {
        const options = { limit: 3, lease: LEASE };
        const permits = world.make(RedisSemaphore, options, { name });
        // A live holder keeps the keys from expiring.
        const [live, brief] = [await permits.acquire(), await permits.acquire()];
        await asDeadClient(name, async (make) => {
          const dying = make(RedisSemaphore, options);
          await dying.acquire();
          track(dying.acquire({ weight: 2 }));
          await inLine('semaphore', name, 'line', 1);
        });
        const waits = range(2).map(() => permits.do(() => {}, { weight: 2 }));
        await inLine('semaphore', name, 'line', 3);
        await brief.release();
        await evict();
        await Promise.all(waits);
        await live.release();
        await permits.do(() => {}, { weight: 3 });
      },
    },
    limiter: {
      keys: ['state', 'receipts', 'history', 'windows', ...lineKeys('line')],
      async run(name, evict) {
        const options = { limit: 2, interval: 700 };
        const quota = world.make(RedisRateLimiter, options, { name });
        await asDeadClient(name, async (make) => {
          await quota.take({ weight: 2 });
          track(make(RedisRateLimiter, options).take());
          await inLine('limiter', name, 'line', 1);
        });
        const waits = range(2).map(() => quota.take());
        await inLine('limiter', name, 'line', 3);
        await quota.pauseFor(1);
        await evict();
        await Promise.all([...waits, quota.take({ weight: 2 })]);
      },
    },
    queue: {
      keys: ['state', 'receipts', 'out', 'leases', ...lineKeys('producers'), ...lineKeys('receivers')],
      async run(name, evict) {
        const options = { limit: 1, lease: LEASE };
        const queue = world.make(RedisWorkQueue, options, { name });
        await queue.queue('held');
        await asDeadClient(name, async (make) => {
          const dying = make(RedisWorkQueue, options);
          await dying.receive();
          [dying.receive(), dying.queue('never')].forEach(track);
          await Promise.all(['producers', 'receivers'].map((line) => inLine('queue', name, line, 1)));
        });
        const expected = [...(name === 'out' ? [] : ['held']), 'a', 'b'];
        const consumed = expected.map(() =>
          queue.receive().then(async (got) => (await got.consume(), got.item)),
        );
        const stored = [queue.queue('a'), queue.queue('b')];
        await inLine('queue', name, 'producers', 3);
        await evict();
        await Promise.all(stored);
        expect(await Promise.all(consumed)).to.have.members(expected);
      },
    },
  };

  for (const [kind, { keys, run }] of Object.entries(scenarios)) {
    it(`a ${kind} recovers by itself, whichever it is`, async () => {
      const runWithout = (part) => run(part, () => evictKey(world, `waitline:{${kind}:${part}}:${part}`));
      await Promise.all(keys.map(runWithout));
    });
  }

  it('a queue that loses stored items frees their slots, and goes on', async () => {
    for (const part of ['fresh', 'returned', 'delayed', 'returning']) {
      const queue = world.make(RedisWorkQueue, { limit: 1 }, { name: part });
      await queue.queue('lost', { delay: part === 'delayed' ? DAY : 0 });
      if (part === 'returning') await (await queue.receive()).rejectAfter(DAY);
      if (part === 'returned') await (await queue.receive()).reject();
      const storing = queue.queue('next');
      await inLine('queue', part, 'producers', 1);
      await evictKey(world, `waitline:{queue:${part}}:${part}`);
      const [delivery] = await Promise.all([queue.receive(), storing]);
      expect(delivery.item).to.equal('next');
      await delivery.consume();
    }
  });

  it('a queue that loses its state keeps equal items apart', async () => {
    const queue = world.make(RedisWorkQueue);
    await Promise.all([queue.queue('same'), queue.queue('same')]);
    const first = await queue.receive();
    await world.admin.del('waitline:{queue:test}:state');
    await Promise.all([(await queue.receive()).reject(), first.reject()]);
    expect(await queue.sizeAsync()).to.equal(2);
  });

  it('and so it does, in their order, where one is delayed', async () => {
    const queue = world.make(RedisWorkQueue);
    await Promise.all(['same', 'same', 'last'].map((item) => queue.queue(item)));
    for (let turn = 0; turn < 3; turn++) {
      await (await queue.receive()).rejectAfter(DAY);
      await world.admin.del(keyOf('state'));
    }
    await passTime(world.admin, DAY);
    expect(await Promise.all(range(3).map(() => consume(queue)))).to.eql(['same 2', 'same 2', 'last 2']);
  });
});
