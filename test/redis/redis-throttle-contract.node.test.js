import { AsyncLocalStorage } from 'node:async_hooks';
import { expect } from 'chai';
import { doContract } from '../contracts/do.js';
import { throttleContract } from '../contracts/throttle.js';
import { sharedWaitContract, viaDo, viaPermits } from '../contracts/wait.js';
import { range, rejection } from '../helpers/async.js';
import { connectWithClock } from './helpers/clock.js';
import { describeRedis, useWorld, withEveryVersion } from './helpers/suite.js';
import { makeThrottle } from './helpers/throttle.js';

describeRedis('RedisThrottle keeps the contract of a throttle', () => {
  const world = useWorld('ioredis');
  let clock, made;
  beforeEach(async () => void ([clock, made] = [await connectWithClock(world), []]));

  throttleContract({
    make(limits) {
      const throttle = makeThrottle(world, limits, { client: clock.client, name: `${made.length}` });
      made.push(throttle);
      const {
        tryAcquireAsync: tryAcquire,
        timeUntilRoomAsync: timeUntilRoom,
        availableAsync: available,
        statusAsync: status,
      } = throttle;
      return Object.assign(throttle, { tryAcquire, timeUntilRoom, available, status });
    },
    settle: () => clock.settle(),
    async advance(millis) {
      await clock.advance(millis);
      // Any script serves whoever is due, so this stands in for the timer of the first in line.
      for (const throttle of made) await throttle.pauseFor(0);
      await clock.settle();
    },
  });
});

withEveryVersion('RedisThrottle keeps the contracts of a wait', (world) => {
  const options = { lease: 2_000 };
  const shapes = {
    'a shared limit': [{ slots: { limit: 1 }, rate: { limit: 1e6, interval: 1e6 } }],
    "a key's own limit": [{ own: { limit: 1, perKey: true } }, 'k'],
  };
  const withKey = (key, given = {}) => (given?.constructor === Object ? { ...given, key } : given);

  for (const [shape, [limits, key]] of Object.entries(shapes)) {
    const method = key === undefined ? 'acquire' : 'do';
    describe(`${method}, at ${shape}`, () => {
      const create = async () => {
        const throttle = makeThrottle(world, limits, options);
        const first = await throttle.acquire({ key });
        const parts =
          method === 'do'
            ? viaDo((fn, given) => throttle.do(fn, withKey(key, given)), first)
            : viaPermits((given) => throttle.acquire(given), first);
        return { ...parts, settle: world.settle, advance() {}, close: () => throttle.close() };
      };
      sharedWaitContract({ create, closes: true });
    });
  }

  describe('do', () => {
    const create = () => {
      const throttle = makeThrottle(world, shapes['a shared limit'][0], options);
      return (fn, given) => throttle.do(fn, given);
    };
    doContract(create, { exclusive: true });

    it("runs fn in its caller's async context", async () => {
      const [context, run] = [new AsyncLocalStorage(), create()];
      const seen = await Promise.all(
        range(50).map((index) => context.run(index, () => run(() => context.getStore()))),
      );
      context.disable();
      expect(seen).to.eql(range(50));
    });

    it('times out with the call in its message, and the caller in its stack', async () => {
      const throttle = makeThrottle(world, { none: { limit: 0 } });
      for (const timeout of [0, 10]) {
        const impatientCaller = async () => void (await throttle.do(() => {}, { timeout }));
        const { message, stack } = await rejection(impatientCaller());
        expect(message).to.equal(`RedisThrottle.do() gave up waiting for room after ${timeout} ms`);
        expect(stack).to.include('impatientCaller');
      }
    });
  });
});
