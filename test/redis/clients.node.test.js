import { expect } from 'chai';
import { RedisRateLimiter, RedisWorkQueue } from 'waitline/redis';
import { range, track } from '../helpers/async.js';
import { disconnect } from './helpers/clients.js';
import { exercise, expectEndsAfterHastyCloses } from './helpers/exercise.js';
import { until, withEveryVersion } from './helpers/suite.js';

withEveryVersion('the extra connection', (world) => {
  const hasSubscribers = (count) => until(async () => (await world.subscribers()) === count);

  for (const [closes, code] of [
    [true, 'ERR_CLOSED'],
    [false, 'ERR_TIMEOUT'],
  ]) {
    it(`lets the process exit ${closes ? 'after close()' : 'once idle, without close()'}`, async () => {
      const outcome = await world.spawn('closer', { closes }).exited;
      expect(outcome).to.include({ code: 0, stdout: `${code},${code},${code},${code}\n`, stderr: '' });
    });
  }

  it('lets a process exit that closes while it is being made', () =>
    expectEndsAfterHastyCloses({ kind: world.kind, port: world.server.port }));

  it('is closed while it tries to come back', async () => {
    const { proxy, client } = await world.connectByProxy();
    const [made, duplicate] = [[], client.duplicate.bind(client)];
    client.duplicate = (...args) => (made.push(duplicate(...args)), made[0]);
    const queue = world.make(RedisWorkQueue, {}, { client });
    track(queue.receive());
    await hasSubscribers(1);
    proxy.close();
    await until(() => made[0].status === 'reconnecting' || made[0].isReady === false);
    disconnect(client);
    await queue.close();
    await until(() => made[0].isOpen === false || made[0].status === 'end' || made[0].manuallyClosing);
  });

  it('subscribes again when it is cut', async () => {
    track(world.make(RedisWorkQueue).receive());
    await hasSubscribers(1);
    expect(await world.admin.client('KILL', 'TYPE', 'pubsub')).to.equal(1);
    await hasSubscribers(1);
  });

  it('is made again when polls keep finding turns that it did not announce', async () => {
    const { proxy, client } = await world.connectByProxy();
    const [queue, producer] = [
      world.make(RedisWorkQueue, { lease: 900 }, { client }),
      world.make(RedisWorkQueue),
    ];
    // This keeps the connection open between the turns.
    track(world.make(RedisWorkQueue, {}, { client, name: 'other' }).receive());
    const handOver = async () => {
      const receiving = queue.receive();
      await until(async () => (await world.lineLength('queue', 'receivers')) === 1);
      await producer.queue('item');
      await (await receiving).consume();
    };
    await hasSubscribers(1);
    proxy.silenceSubscribers();
    await handOver();
    expect(proxy.subscriptions, 'after one turn').to.equal(1);
    for (let turn = 0; turn < 5 && proxy.subscriptions === 1; turn++) await handOver();
    await until(async () => proxy.subscriptions === 2 && (await world.subscribers()) === 1);
    await handOver();
    await until(() => proxy.hints > 0);
  });

  it('is kept where polls find turns just before their hints come', async () => {
    const { proxy, client } = await world.connectByProxy();
    const limiter = world.make(RedisRateLimiter, { limit: 1, interval: 100 }, { client });
    track(world.make(RedisWorkQueue, {}, { client }).receive());
    await hasSubscribers(1);
    proxy.hintDelay = 10;
    await Promise.all(range(12).map(() => limiter.take()));
    expect(proxy.subscriptions).to.equal(1);
  });

  it('gives way to polling when the right to its channel is withdrawn', async () => {
    await world.admin.acl('SETUSER', 'app', 'on', '>secret', '~*', '+@all', 'allchannels');
    await world.admin.acl('LOG', 'RESET');
    const client = await world.connect({ username: 'app', password: 'secret' });
    const queue = world.make(RedisWorkQueue, {}, { client });
    const receiving = queue.receive();
    await hasSubscribers(1);
    await world.admin.acl('SETUSER', 'app', 'resetchannels');
    await until(async () => JSON.stringify(await world.admin.acl('LOG')).includes('channel'));
    await until(async () => (await world.admin.client('LIST')).match(/user=app/g).length === 1);
    await queue.queue('a');
    expect((await receiving).item).to.equal('a');
    await (await receiving).consume();
  });

  if (world.kind === 'node-redis 4') {
    it('works in legacy mode', async () => exercise(await world.connect({ legacyMode: true }), 'test'));
  }
});
