import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { ClosedError, QueueConsumer, TimeoutError } from 'waitline';
import { RedisRateLimiter, RedisSemaphore, RedisThrottle, RedisWorkQueue } from 'waitline/redis';
import { deferred, expectRejection, rejection } from '../helpers/async.js';
import { failFast, KINDS } from './helpers/clients.js';
import { startProxy } from './helpers/proxy.js';
import { describeRedis, until, useWorld } from './helpers/suite.js';

// These take as long as the outage, so all the clients go through it together.
describeRedis('in a long outage, on every client', () => {
  const world = useWorld('ioredis', ['--appendonly', 'yes', '--appendfsync', 'always']);

  it('one-shot calls reject, and release() and close() resolve, whether the server is frozen or gone', async () => {
    const proxy = await startProxy(world.server.port);
    const prepare = async (client, name) => {
      const make = (Class, options) => world.make(Class, options, { client, name });
      const [semaphore, queue] = [make(RedisSemaphore, { limit: 2 }), make(RedisWorkQueue)];
      const limiter = make(RedisRateLimiter, { limit: 1, interval: 1 });
      const throttle = make(RedisThrottle, { slots: { limit: 2 } });
      await queue.queue('item');
      const [lease, delivery, permit] = await Promise.all([
        semaphore.acquire(),
        queue.receive(),
        throttle.acquire(),
      ]);
      return { semaphore, queue, limiter, throttle, lease, delivery, permit };
    };
    const sides = [];
    for (const kind of KINDS) {
      sides.push(await prepare(await world.connect({}, undefined, kind), `frozen ${kind}`));
      sides.push(await prepare(await world.connect(failFast(kind), proxy.port, kind), `gone ${kind}`));
    }
    proxy.close();
    world.server.freeze();
    const check = async ({ semaphore, queue, limiter, throttle, lease, delivery, permit }) => {
      const waiter = rejection(queue.receive());
      const calls = {
        'RedisSemaphore.tryAcquireAsync': () => semaphore.tryAcquireAsync(),
        'RedisRateLimiter.tryTakeAsync': () => limiter.tryTakeAsync(),
        'RedisRateLimiter.pauseFor': () => limiter.pauseFor(1),
        'RedisWorkQueue.offerAsync': () => queue.offerAsync(1),
        'RedisWorkQueue.sizeAsync': () => queue.sizeAsync(),
        'RedisWorkQueue.countsAsync': () => queue.countsAsync(),
        'RedisThrottle.tryAcquireAsync': () => throttle.tryAcquireAsync(),
        'RedisThrottle.timeUntilRoomAsync': () => throttle.timeUntilRoomAsync(),
        'RedisThrottle.availableAsync': () => throttle.availableAsync(),
        'RedisThrottle.pauseFor': () => throttle.pauseFor(1),
        'RedisThrottlePermit.adjust': () => permit.adjust({ slots: 0 }),
        'Consumable.consume': () => delivery.consume(),
      };
      const refusals = Object.entries(calls).map(async ([name, call]) => {
        const patientCaller = async () => void (await call());
        const error = await expectRejection(patientCaller(), TimeoutError);
        expect(error.message).to.equal(`${name}() gave up: Redis did not answer within 8000 ms`);
        expect(error.stack).to.include('patientCaller');
      });
      const releases = [lease.release(), permit.release()];
      const closings = [semaphore, limiter, queue, throttle].map((handle) => handle.close());
      await Promise.all([...refusals, ...releases, ...closings]);
      expect(await waiter).to.be.instanceOf(ClosedError);
    };
    await Promise.all(sides.map(check)).finally(() => world.server.thaw());
    // What the frozen server grants on waking is handed back.
    await world.settle();
    await until(async () => (await world.admin.keys('waitline:{semaphore:frozen*:leases')).length === 0);
  });

  it('a consumer with a job in hand reports, and resumes by itself', async () => {
    const serverIsDown = deferred();
    const start = async (kind) => {
      const client = await world.connect({}, undefined, kind);
      const queue = world.make(RedisWorkQueue, { lease: 10_000 }, { client, name: kind });
      const [handled, errors] = [[], []];
      const consumer = new QueueConsumer(queue, { onError: (error) => errors.push(error) });
      await Promise.all([queue.queue('in hand'), queue.queue('next')]);
      const running = consumer.startConsuming((item) => (handled.push(item), serverIsDown.promise));
      await until(() => handled.length === 1);
      return { handled, errors, stop: () => Promise.all([consumer.stop(), running]) };
    };
    const workers = await Promise.all(KINDS.map(start));
    await world.server.kill();
    serverIsDown.resolve();
    await sleep(12_000);
    await world.server.launch();
    for (const { handled, errors, stop } of workers) {
      await until(() => handled.includes('next'));
      await stop();
      expect(errors[0]).to.be.instanceOf(TimeoutError);
      expect(handled).to.eql(['in hand', 'in hand', 'next']);
    }
  });
});
