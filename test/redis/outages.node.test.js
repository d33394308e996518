import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { ClosedError, QueueConsumer, TimeoutError } from 'waitline';
import {
  LeaseLostError,
  RedisCriticalSection,
  RedisRateLimiter,
  RedisSemaphore,
  RedisWorkQueue,
} from 'waitline/redis';
import { aborted, expectRejection, range, rejection, states, track } from '../helpers/async.js';
import { disconnect } from './helpers/clients.js';
import { until, withEachClient } from './helpers/suite.js';

const failFast = {
  ioredis: { enableOfflineQueue: false, maxRetriesPerRequest: 0 },
  'node-redis': { disableOfflineQueue: true },
};

withEachClient('in an outage', (world) => {
  async function restart(whileDown) {
    await world.server.kill();
    await whileDown?.();
    await world.server.launch();
  }

  const disruptions = {
    'is restarted': restart,
    'has its scripts flushed': () => world.admin.script('FLUSH'),
  };
  for (const [name, disrupt] of Object.entries(disruptions)) {
    it(`a blocked consumer resumes by itself when the server ${name}`, async () => {
      const [queue, handled] = [world.make(RedisWorkQueue), []];
      const consumer = new QueueConsumer(queue, { concurrency: 3 });
      const running = consumer.startConsuming((item) => handled.push(item));
      await until(async () => (await world.lineLength('queue', 'receivers')) === 3);
      await disrupt();
      await Promise.all(range(5).map((item) => queue.queue(item)));
      await until(() => handled.length === 5);
      await Promise.all([consumer.stop(), running]);
      expect(handled).to.have.members(range(5));
    });
  }

  it('waits ride it out until their own timeout, even on a client that fails fast', async () => {
    const section = world.make(
      RedisCriticalSection,
      {},
      { client: await world.connect(failFast[world.kind]) },
    );
    let patient;
    await restart(async () => {
      patient = section.do(() => 'served');
      await expectRejection(section.acquire({ timeout: 300 }), TimeoutError, /300 ms/);
    });
    expect(await patient).to.equal('served');
  });

  it('a holder is told by its own clock while the server is frozen, and a waiter is served after', async () => {
    const section = world.make(RedisCriticalSection, { lease: 600 });
    const lease = await section.acquire();
    const next = section.do(({ token }) => token);
    world.server.child.kill('SIGSTOP');
    await aborted(lease.signal);
    world.server.child.kill('SIGCONT');
    expect(lease.signal.reason).to.be.instanceOf(LeaseLostError);
    expect(await next).to.be.above(lease.token);
  });

  it('one-shot calls reject, and release() and close() resolve, whether the server is frozen or gone', async () => {
    const { proxy, client: cutOff } = await world.connectByProxy(failFast[world.kind]);
    const prepare = async (client, name) => {
      const make = (Class, options) => world.make(Class, options, { client, name });
      const [semaphore, queue] = [make(RedisSemaphore, { limit: 2 }), make(RedisWorkQueue)];
      const limiter = make(RedisRateLimiter, { limit: 1, interval: 1 });
      await queue.queue('item');
      return { semaphore, queue, limiter, lease: await semaphore.acquire(), delivery: await queue.receive() };
    };
    const sides = [await prepare(world.client, 'frozen'), await prepare(cutOff, 'gone')];
    proxy.close();
    world.server.child.kill('SIGSTOP');
    const check = async ({ semaphore, queue, limiter, lease, delivery }) => {
      const waiter = rejection(queue.receive());
      const calls = [
        semaphore.tryAcquireAsync(),
        limiter.tryTakeAsync(),
        limiter.pauseFor(1),
        queue.offerAsync(1),
        queue.sizeAsync(),
        delivery.consume(),
      ];
      const refusals = calls.map((call) =>
        expectRejection(call, TimeoutError, /Redis did not answer within 8000 ms/),
      );
      await Promise.all([...refusals, lease.release(), semaphore.close(), limiter.close(), queue.close()]);
      expect(await waiter).to.be.instanceOf(ClosedError);
    };
    await Promise.all(sides.map(check)).finally(() => world.server.child.kill('SIGCONT'));
    // What the frozen server grants on waking is handed back.
    await world.settle();
    await until(async () => (await world.admin.zcard('waitline:{semaphore:frozen}:leases')) === 0);
  });

  it('waiters and holders hear at once that the user has closed the client', async () => {
    const client = await world.connect();
    const section = world.make(RedisCriticalSection, { lease: 600 }, { client });
    const lease = await section.acquire();
    const waiter = rejection(section.acquire());
    await until(async () => (await world.lineLength('section')) === 1);
    disconnect(client);
    await aborted(lease.signal);
    expect([(await waiter).message, lease.signal.reason.cause.message].join()).to.match(
      /(closed|Disconnects).*closed/,
    );
  });

  describe('when a reply is lost and the command is sent again', () => {
    let proxy, client;
    const losing = async (action) => {
      const { dropped } = proxy;
      proxy.dropNextReply();
      const result = await action();
      expect(proxy.dropped).to.equal(dropped + 1);
      return result;
    };
    beforeEach(async () => void ({ proxy, client } = await world.connectByProxy()));

    it('a permit is granted once and released once', async () => {
      const permits = world.make(RedisSemaphore, { limit: 2 }, { client });
      const leases = [await losing(() => permits.acquire()), await losing(() => permits.tryAcquireAsync())];
      const waiter = await losing(
        async () => [track(permits.acquire()), await until(() => proxy.dropped === 3)][0],
      );
      expect(await world.lineLength('semaphore')).to.equal(1);
      await losing(() => leases[0].release());
      leases.push((await waiter.settled).value);
      expect([leases[0].signal.aborted, await permits.tryAcquireAsync()]).to.eql([false, undefined]);
      await Promise.all(leases.map((lease) => lease.release()));
    });

    it('quota is spent once, and a pause is not prolonged', async () => {
      const quota = world.make(RedisRateLimiter, { limit: 2, interval: 60_000 }, { client });
      await losing(() => quota.take());
      expect([await losing(() => quota.tryTakeAsync()), await quota.tryTakeAsync()]).to.eql([true, false]);
      const pausedUntil = () => world.admin.hget('waitline:{limiter:test}:state', 'paused');
      const pausing = losing(() => quota.pauseFor(60_000));
      await until(pausedUntil);
      const first = await pausedUntil();
      await pausing;
      expect(await pausedUntil()).to.equal(first);
    });

    it('an item is stored once, even if it was consumed in between', async () => {
      const [remote, local] = [world.make(RedisWorkQueue, {}, { client }), world.make(RedisWorkQueue)];
      const consuming = local.receive().then((delivery) => delivery.consume());
      await Promise.all([losing(() => remote.queue('once')), consuming]);
      expect(await local.sizeAsync()).to.equal(0);
    });

    it('an item is delivered once and settled once', async () => {
      const queue = world.make(RedisWorkQueue, {}, { client });
      await Promise.all([queue.queue('a'), queue.queue('b')]);
      const first = await losing(() => queue.receive());
      await losing(() => first.reject());
      const second = await queue.receive();
      await losing(() => second.consume());
      expect([second.item, second.attempts, await queue.sizeAsync()]).to.eql(['a', 2, 1]);
    });

    it('a grant that was held up for longer than its lease is renewed before it is handed over', async () => {
      proxy.holdReplies();
      const working = world
        .make(RedisCriticalSection, { lease: 600 }, { client })
        .do(({ signal }) => signal.aborted);
      await sleep(700);
      proxy.passReplies();
      expect(await working).to.equal(false);
    });

    it('a grant that arrives after its waiter gave up is handed back', async () => {
      proxy.holdReplies();
      const waiters = [
        track(world.make(RedisCriticalSection, { lease: 1e9 }, { client }).acquire({ timeout: 100 })),
      ];
      await waiters[0].settled;
      waiters.push(track(world.make(RedisCriticalSection).do(() => {})));
      await until(async () => (await world.lineLength('section')) === 1);
      proxy.passReplies();
      await waiters[1].settled;
      expect(states(waiters)).to.eql(['rejected', 'fulfilled']);
    });
  });
});
