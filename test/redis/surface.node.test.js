import { inspect } from 'node:util';
import { reactive } from '@vue/reactivity';
import { expect } from 'chai';
import {
  RedisCriticalSection,
  RedisRateLimiter,
  RedisSemaphore,
  RedisThrottle,
  RedisWorkQueue,
} from 'waitline/redis';
import { rejection } from '../helpers/async.js';
import { describeRedis, useWorld } from './helpers/suite.js';

describeRedis('what the Redis classes hand out', () => {
  const world = useWorld('ioredis');

  const namesOf = (object) => Object.getOwnPropertyNames(object);
  const membersOf = (object) => [...new Set([object, Object.getPrototypeOf(object)].flatMap(namesOf))];

  const subjects = {
    RedisSemaphore: [() => world.make(RedisSemaphore, { limit: 1 }), 'acquire tryAcquireAsync do close'],
    RedisCriticalSection: [() => world.make(RedisCriticalSection), 'acquire tryAcquireAsync do close'],
    RedisRateLimiter: [
      () => world.make(RedisRateLimiter, { limit: 1, interval: 1 }),
      'take tryTakeAsync do pauseFor close',
    ],
    RedisWorkQueue: [
      () => world.make(RedisWorkQueue),
      'queue offerAsync sizeAsync countsAsync receive close',
    ],
    RedisThrottle: [
      () => world.make(RedisThrottle, { slots: { limit: 1 } }),
      'do acquire tryAcquireAsync timeUntilRoomAsync availableAsync statusAsync reset pauseFor close',
    ],
    RedisThrottlePermit: [
      () => world.make(RedisThrottle, { slots: { limit: 1 } }).acquire(),
      'signal adjust release',
    ],
    Lease: [() => world.make(RedisCriticalSection).acquire(), 'token signal release'],
  };

  for (const [name, [make, members]] of Object.entries(subjects)) {
    it(`a ${name} shows its name, offers only what its type does, and works inside reactive()`, async () => {
      const object = await make();
      expect(inspect(object)).to.equal(name === 'Lease' ? `Lease { token: ${object.token} }` : `${name} {}`);
      expect(membersOf(object)).to.have.members(['constructor', ...members.split(' ')]);
      expect(namesOf(object.constructor)).to.have.members(['length', 'name', 'prototype']);
      const held = reactive({ object }).object;
      expect(held).to.equal(object);
      await (held.close ?? held.release).call(held);
    });
  }

  it("a delivery's lease is out of reach", async () => {
    const queue = world.make(RedisWorkQueue);
    await queue.queue(1);
    const { delivery } = reactive({ delivery: await queue.receive() });
    expect([namesOf(delivery), delivery.signal.aborted]).to.eql([['item', 'attempts', 'signal'], false]);
    await delivery.consume();
  });

  it('a copy of a lease has its signal', () =>
    world.make(RedisCriticalSection).do((lease) =>
      expect({ ...lease }.signal)
        .to.be.instanceOf(AbortSignal)
        .and.equal(lease.signal),
    ));

  it("a timeout of a lock's do has the caller in its stack", async () => {
    const section = world.make(RedisCriticalSection);
    const impatientCaller = async () => void (await section.do(() => {}, { timeout: 1 }));
    const { stack } = await section.do(() => rejection(impatientCaller()));
    expect(stack).to.include('impatientCaller');
  });
});
