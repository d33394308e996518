import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { RESP_TYPES } from 'redis';
import {
  RedisCriticalSection,
  RedisRateLimiter,
  RedisSemaphore,
  RedisThrottle,
  RedisWorkQueue,
} from 'waitline/redis';
import { expectRejection, range, rejection, track } from '../helpers/async.js';
import { exercise, NAMES } from './helpers/exercise.js';
import { HOST } from './helpers/server.js';
import { until, withEachClient } from './helpers/suite.js';

withEachClient('on the server', (world) => {
  const { subscribers } = world;

  it('two names, classes or prefixes never collide', async () => {
    const handles = [
      ...NAMES.map((name) => world.make(RedisCriticalSection, {}, { name })),
      ...NAMES.map((prefix) => world.make(RedisCriticalSection, { prefix })),
      world.make(RedisSemaphore, { limit: 1 }, { name: '' }),
    ];
    const leases = await Promise.all(handles.map((handle) => handle.tryAcquireAsync()));
    expect(leases).not.to.include(undefined);
    await Promise.all(leases.map((lease) => lease.release()));
  });

  it('an unknown format version is refused, untouched', async () => {
    const [section, queue] = [world.make(RedisCriticalSection), world.make(RedisWorkQueue)];
    const limiter = world.make(RedisRateLimiter, { limit: 1, interval: 60_000 });
    const throttle = world.make(RedisThrottle, { rate: { limit: 1, interval: 60_000 } });
    await Promise.all([section.do(() => {}), limiter.take(), queue.queue(1), throttle.acquire()]);
    for (const key of await world.admin.keys('*:state')) {
      expect(await world.admin.hget(key, 'version')).to.equal('1');
      await world.admin.hset(key, 'version', '2');
    }
    const changes = () => world.stat(/rdb_changes_since_last_save:(\d+)/);
    const before = await changes();
    for (const call of [
      section.acquire(),
      limiter.take(),
      limiter.pauseFor(1),
      throttle.acquire(),
      throttle.pauseFor(1),
      queue.receive(),
      queue.offerAsync(1),
    ].map(rejection)) {
      expect((await call).message).to.match(
        /waitline:\{\w+:test\}:state has format version 2, and this release knows only version 1/,
      );
    }
    await Promise.all([section, limiter, queue, throttle].map((handle) => handle.close()));
    expect(await changes()).to.equal(before);
  });

  it('a user without pub/sub rights is served by polling', async () => {
    await world.admin.acl('SETUSER', 'deaf', 'on', '>secret', '~*', '+@all', '-@pubsub', 'resetchannels');
    await exercise(await world.connect({ username: 'deaf', password: 'secret' }), 'test');
    expect(JSON.stringify(await world.admin.acl('LOG')))
      .to.include('subscribe')
      .and.include('publish');
  });

  it('the rights that the manual gives are enough', async () => {
    const manual = readFileSync(new URL('../../docs/redis-operations.md', import.meta.url), 'utf8');
    const [, ...rule] = /^ACL SETUSER .*/m.exec(manual)[0].split(' ');
    await world.admin.acl(...rule);
    await world.admin.acl('LOG', 'RESET');
    const client = await world.connect({ username: 'app', password: 'PASSWORD' });
    await exercise(client, 'test');
    // Mending after an eviction needs no more.
    const queue = world.make(RedisWorkQueue, {}, { client });
    const lease = await world.make(RedisCriticalSection, {}, { client }).acquire();
    await queue.queue(1);
    const [delivery, next] = [await queue.receive(), queue.receive()];
    await until(async () => (await world.lineLength('queue', 'receivers')) === 1);
    await world.admin.del(await world.admin.keys('*:leases'), await world.admin.keys('*-tickets'));
    await Promise.all([lease.release(), delivery.reject(), next.then((again) => again.consume())]);
    await queue.close();
    await client.quit();
    // Clients introduce themselves with CLIENT commands, and do without.
    const refused = (await world.admin.acl('LOG')).map((entry) => JSON.stringify(entry));
    expect(refused.filter((entry) => !/"object"[,:]"client/.test(entry))).to.eql([]);
  });

  it('a user who may not run scripts gets the error, and no endless wait', async () => {
    await world.admin.acl('SETUSER', 'plain', 'on', '>secret', '~*', '+@all', '-@scripting');
    const client = await world.connect({ username: 'plain', password: 'secret' });
    await expectRejection(world.make(RedisCriticalSection, {}, { client }).acquire(), Error, /NOPERM/);
  });

  it("the client's own settings are honoured", async () => {
    const settings = {
      ioredis: [{ keyPrefix: 'app:', stringNumbers: true, protocol: 2, enableAutoPipelining: true }],
      'node-redis': [
        { keyPrefix: 'app:', RESP: 2, commandOptions: { typeMapping: { [RESP_TYPES.BLOB_STRING]: Buffer } } },
      ],
    };
    await exercise(await world.connect(...settings[world.family]), 'test');
    expect((await world.admin.keys('*')).map((key) => key.slice(0, 13))).to.satisfy(
      (heads) => new Set(heads).size === 1 && heads[0] === 'app:waitline:',
    );
  });

  it("an error that names a key includes the client's own prefix", async () => {
    const queue = world.make(RedisWorkQueue, {}, { client: await world.connect({ keyPrefix: 'app:' }) });
    await world.admin.rpush('app:waitline:{queue:test}:fresh', 'not JSON');
    await expectRejection(queue.receive(), Error, / the list app:waitline:\{queue:test\}:undecodable$/);
    await world.admin.hset('app:waitline:{queue:test}:state', 'version', '2');
    await expectRejection(queue.receive(), Error, / app:waitline:\{queue:test\}:state has format/);
  });

  it('a client has one extra connection, only while someone waits', async () => {
    await world.make(RedisCriticalSection).do(() => {});
    expect(await subscribers()).to.equal(0);
    const queues = range(10).map((index) =>
      world.make(RedisWorkQueue, { prefix: `app${index % 2}` }, { name: `${index}` }),
    );
    queues.forEach((queue) => track(queue.receive()));
    await until(async () => (await world.admin.pubsub('CHANNELS')).length === 2);
    await Promise.all(queues.slice(1).map((queue) => queue.close()));
    expect(await subscribers()).to.equal(1);
    await queues[0].close();
    await until(async () => (await subscribers()) === 0);
    expect(await world.client.ping()).to.equal('PONG');
  });

  it('a waiter is served when the extra connection is cut and does not come back', async () => {
    const { port } = world.server;
    const noRetry = {
      ioredis: { retryStrategy: null },
      'node-redis': { socket: { host: HOST, port, reconnectStrategy: false } },
    };
    const queue = world.make(RedisWorkQueue, {}, { client: await world.connect(noRetry[world.family]) });
    const receiving = queue.receive();
    await until(async () => (await subscribers()) === 1);
    await world.admin.client('KILL', 'TYPE', 'pubsub');
    await queue.queue('a');
    expect((await receiving).item).to.equal('a');
    await (await receiving).consume();
  });

  // Each makes something to wait for, and returns the wait and what ends it.
  const handOvers = {
    async 'a lock'(client) {
      const held = await world.make(RedisCriticalSection).acquire();
      const section = world.make(RedisCriticalSection, {}, { client });
      return { wait: () => section.acquire(), end: held.release, line: ['section'] };
    },
    async 'an item'(client) {
      const queue = world.make(RedisWorkQueue, {}, { client });
      const end = () => world.make(RedisWorkQueue).queue(1);
      return { wait: () => queue.receive(), end, line: ['queue', 'receivers'] };
    },
    async 'a slot'(client) {
      const other = world.make(RedisWorkQueue);
      await other.queue(1);
      const queue = world.make(RedisWorkQueue, { limit: 1 }, { client });
      const end = async () => (await other.receive()).consume();
      return { wait: () => queue.queue(2), end, line: ['queue', 'producers'] };
    },
  };

  for (const [what, prepare] of Object.entries(handOvers)) {
    it(`a hint that overtakes the reply to a wait for ${what} is followed, with no poll`, async () => {
      const { proxy, client } = await world.connectByProxy();
      // This keeps the extra connection open, as it is in a busy process.
      track(world.make(RedisWorkQueue, {}, { client, name: 'other' }).receive());
      await until(async () => (await subscribers()) === 1);
      await world.settle();
      const { wait, end, line } = await prepare(client);
      proxy.holdReplies({ passHints: true });
      const waiting = wait();
      await until(async () => (await world.lineLength(...line)) === 1);
      await end();
      await until(() => proxy.hints === 1);
      await world.settle();
      proxy.passReplies();
      const granted = await waiting;
      const calls = proxy.sent.match(/:test\}:state\r\n/g).length;
      await (granted?.release?.() ?? granted?.consume());
      expect(calls).to.equal(2);
    });
  }

  if (world.family === 'ioredis') {
    it('a waiter is served though each script stalls for longer than the interval', async () => {
      const client = await world.connect();
      const evaluate = client.eval.bind(client);
      // The loop is bounded, since Valkey's clock stands still during a script.
      const stalledClock = `(function()
        local start = redis.call('TIME')
        for _ = 1, 5e4 do
          local now = redis.call('TIME')
          if (now[1] - start[1]) * 1e6 + now[2] - start[2] > 1e4 then break end
        end
        return start
      end)()`;
      client.eval = (source, ...rest) =>
        evaluate(source.replaceAll("redis.call('TIME')", stalledClock), ...rest);
      // So that every call brings its source.
      client.evalsha = () => Promise.reject(new Error('NOSCRIPT No matching script.'));
      const rate = { limit: 1, interval: 5 };
      const limiters = [
        world.make(RedisRateLimiter, rate, { client }),
        ...[{}, { from: 'end' }, { from: 'end', burst: 1 }].map((more, index) =>
          world.make(
            RedisThrottle,
            { rate: { ...rate, ...more, perKey: true } },
            { client, name: `${index}` },
          ),
        ),
      ];
      for (const limiter of limiters) {
        const calls = range(3).map((index) => limiter.do(() => index, { key: 'a', timeout: 20_000 }));
        expect(await Promise.all(calls)).to.eql(range(3));
      }
    });
  }

  it('a place that nobody waits for is cleared away', async () => {
    const section = world.make(RedisCriticalSection);
    const [held, controller] = [await section.acquire(), new AbortController()];
    track(section.acquire({ signal: controller.signal }));
    const next = section.do(() => 'served');
    await until(async () => (await world.lineLength('section')) === 2);
    // As if the server had gone back to a snapshot from before the first waiter left.
    const keys = await world.admin.keys('*:line-*');
    const dumps = await Promise.all(keys.map((key) => world.admin.dumpBuffer(key)));
    controller.abort();
    await until(async () => (await world.lineLength('section')) === 1);
    await Promise.all(keys.map((key, index) => world.admin.restore(key, 5_000, dumps[index], 'REPLACE')));
    await held.release();
    expect(await next).to.equal('served');
  });
});
