import { mkdirSync, rmdirSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { QueueConsumer, TimeoutError } from 'waitline';
import {
  LeaseLostError,
  RedisCriticalSection,
  RedisRateLimiter,
  RedisSemaphore,
  RedisThrottle,
  RedisWorkQueue,
} from 'waitline/redis';
import { aborted, expectRejection, range, rejection, settle, states, track } from '../helpers/async.js';
import { disconnect, failFast } from './helpers/clients.js';
import { HOST, RedisServer } from './helpers/server.js';
import { until, withEveryVersion } from './helpers/suite.js';

withEveryVersion('in an outage', (world) => {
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
      { client: await world.connect(failFast(world.kind)) },
    );
    let patient;
    await restart(async () => {
      patient = section.do(() => 'served');
      const error = await expectRejection(section.acquire({ timeout: 300 }), TimeoutError, /300 ms/);
      expect(error.cause).to.be.instanceOf(Error);
    });
    expect(await patient).to.equal('served');
  });

  it('a holder is told by its own clock while the server is frozen, and a waiter is served after', async () => {
    const section = world.make(RedisCriticalSection, { lease: 600 });
    const lease = await section.acquire();
    const next = section.do(({ token }) => token);
    world.server.freeze();
    await aborted(lease.signal);
    world.server.thaw();
    expect(lease.signal.reason).to.be.instanceOf(LeaseLostError);
    expect(await next).to.be.above(lease.token);
  });

  /** Has each primitive wait through `begin` until `end`, and then be served. */
  async function expectRiddenOut(code, begin) {
    const [queue, section] = [world.make(RedisWorkQueue), world.make(RedisCriticalSection)];
    const limiter = world.make(RedisRateLimiter, { limit: 9, interval: 1e6 });
    const held = await world.make(RedisSemaphore, { limit: 1 }).acquire();
    const throttle = world.make(RedisThrottle, { slots: { limit: 1 }, rate: { limit: 9, interval: 1e6 } });
    const permit = await throttle.acquire();
    const end = await begin();
    const patient = [section.do(() => {}), limiter.take(), held.release()];
    patient.push(
      permit.adjust({ rate: 3 }),
      permit.release(),
      throttle.do(() => {}),
    );
    for (const item of range(20)) patient.push(track(queue.queue(item)).settled, await sleep(2));
    const impatient = [
      section.acquire({ timeout: 300 }),
      limiter.take({ timeout: 300 }),
      throttle.acquire({ timeout: 300 }),
      queue.receive({ timeout: 300 }),
      queue.queue('late', { timeout: 300 }),
    ];
    const errors = await Promise.all(impatient.map(rejection)).finally(end);
    for (const error of errors) {
      expect(error).to.be.instanceOf(TimeoutError);
      expect(error.cause.message).to.match(new RegExp(`^${code} `));
    }
    await Promise.all(patient);
    expect(await stored()).to.eql(range(20));
    await throttle.close();
    expect(await throttle.availableAsync()).to.eql({ slots: 1, rate: 5 });
    expect(await world.admin.exists('waitline:{semaphore:test}:leases')).to.equal(0);
    expect(await rejection(limiter.take({ weight: 9, timeout: 1 }))).not.to.have.property('cause');
  }

  const stored = async () => (await world.admin.lrange('waitline:{queue:test}:fresh', 0, -1)).map(Number);

  const troubles = {
    NOREPLICAS: () => world.configure('min-replicas-to-write', 1),
    async READONLY() {
      const main = await RedisServer.start('--repl-diskless-sync', 'yes', '--repl-diskless-sync-delay', 600);
      world.defer(() => main.stop());
      await world.admin.replicaof(HOST, main.port);
      return () => world.admin.replicaof('NO', 'ONE');
    },
    async MISCONF() {
      // A folder stands where the snapshot should go.
      const snapshot = join(world.server.folder, 'dump.rdb');
      mkdirSync(snapshot);
      const restore = await world.configure('save', '3600 1');
      await world.admin.bgsave();
      await until(async () => /rdb_last_bgsave_status:err/.test(await world.admin.info('persistence')));
      return () => (rmdirSync(snapshot), restore());
    },
    async BUSY() {
      await world.configure('lua-time-limit', 1);
      const running = rejection((await world.connect({}, undefined, 'ioredis')).eval('while true do end', 0));
      await until(() => world.admin.ping().then(() => false, Boolean));
      return () => Promise.all([world.admin.script('KILL'), running]);
    },
  };
  for (const [code, begin] of Object.entries(troubles)) {
    it(`${code} is ridden out in order, and is the cause of a timeout`, async function () {
      // Before version 7, Redis lets a script write however few replicas there are.
      if (code === 'NOREPLICAS' && (await world.stat(/redis_version:(\d+)/)) < 7) this.skip();
      await expectRiddenOut(code, begin);
    });
  }

  it("one producer's items keep their order while scripts are flushed, and others load them again", async () => {
    const queue = world.make(RedisWorkQueue);
    const rival = world.make(RedisWorkQueue, {}, { name: 'other', client: await world.connect() });
    const calls = [];
    for (const item of range(1_500)) {
      calls.push(queue.queue(item));
      if (item % 40 === 0) calls.push(world.admin.script('FLUSH'), rival.queue(item));
      if (item % 3 === 0) await settle();
    }
    await Promise.all(calls);
    expect(await stored()).to.eql(range(1_500));
  });

  it('an item does not overtake one whose call alone found no script', async () => {
    const { proxy, client } = await world.connectByProxy();
    const queue = world.make(RedisWorkQueue, {}, { client });
    await queue.queue(0);
    await world.admin.script('FLUSH');
    proxy.holdReplies();
    const calls = [queue.queue(1)];
    await until(() => proxy.held.length === 1);
    await world.make(RedisWorkQueue, {}, { name: 'other' }).queue('loads the script');
    calls.push(queue.offerAsync(2), queue.queue(3));
    await until(() => proxy.held.length === 2);
    proxy.passReplies();
    await Promise.all(calls);
    expect(await stored()).to.eql(range(4));
  });

  it("one object's waiters keep their order while scripts are flushed", async () => {
    const [permits, tokens] = [world.make(RedisSemaphore, { limit: Infinity }), []];
    for (const index of range(300)) {
      tokens.push(permits.do(({ token }) => token));
      if (index % 40 === 0) void world.admin.script('FLUSH');
      if (index % 3 === 0) await settle();
    }
    const granted = await Promise.all(tokens);
    expect(granted).to.eql(granted.toSorted((a, b) => a - b));
  });

  it('waiters reject when the user closes the client while the server is down', async () => {
    const client = await world.connect(world.family === 'ioredis' ? { retryStrategy: () => 1_000 } : {});
    const queue = world.make(RedisWorkQueue, {}, { client });
    const waiters = [rejection(queue.receive())];
    await until(async () => (await world.lineLength('queue', 'receivers')) === 1);
    await restart(async () => {
      await until(() => client.status === 'reconnecting' || client.isReady === false);
      waiters.push(rejection(world.make(RedisCriticalSection, {}, { client }).acquire()));
      waiters.push(rejection(world.make(RedisThrottle, { slots: { limit: 1 } }, { client }).acquire()));
      await settle();
      disconnect(client);
      for (const { message } of await Promise.all(waiters)) expect(message).to.match(/closed|Disconnects/);
    });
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

    if (world.family === 'ioredis') {
      it('also by a client that is told not to resend', async () => {
        ({ proxy, client } = await world.connectByProxy({ autoResendUnfulfilledCommands: false }));
        const listeners = client.listenerCount('close');
        await losing(() => world.make(RedisWorkQueue, {}, { client }).queue(1));
        expect([await stored(), client.listenerCount('close')]).to.eql([[1], listeners]);
      });
    }

    it('an uncontended release is recognised, also after others have come and gone', async () => {
      const [mine, theirs] = [
        world.make(RedisCriticalSection, {}, { client }),
        world.make(RedisCriticalSection),
      ];
      for (const others of [0, 1, 3]) {
        const lease = await mine.acquire();
        proxy.holdReplies();
        const releasing = lease.release();
        await until(() => proxy.held.length === 1);
        for (let turn = 0; turn < others; turn++) await theirs.do(() => {});
        proxy.held = undefined;
        proxy.cut();
        await releasing;
        expect(lease.signal.aborted).to.equal(false);
      }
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

    it('a delayed item is stored once, and delayed once more', async () => {
      const queue = world.make(RedisWorkQueue, {}, { client });
      await losing(() => queue.queue('a', { delay: 1 }));
      const delivery = await queue.receive();
      await losing(() => delivery.rejectAfter(1e9));
      expect(await queue.countsAsync()).to.eql({ ready: 0, delayed: 1, inFlight: 0 });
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
