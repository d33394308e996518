// However much has piled up, no script does more than a share of it, and the answers are still exact.
import { expect } from 'chai';
import { RedisRateLimiter, RedisSemaphore, RedisWorkQueue } from 'waitline/redis';
import { expectRejection, range, track } from '../helpers/async.js';
import { connectWithClock } from './helpers/clock.js';
import { storeBurst, weightOf } from './helpers/piles.js';
import { describeRedis, until, useWorld } from './helpers/suite.js';
import { inLine, makeThrottle } from './helpers/throttle.js';

// One command can read or remove a whole key, so each entry that it does counts as well.
const metered = (source) => `
local server, work = redis, 0
local function meter(run)
  return function(command, ...)
    local reply = run(command, ...)
    work = work + 1 + (type(reply) == 'table' and #reply or command:find('REM') and reply or 0)
    return reply
  end
end
local redis = { call = meter(server.call), pcall = meter(server.pcall), error_reply = server.error_reply }
local reply = (function() ${source} end)()
server.call('ZADD', 'work', 'GT', work, 'most')
return reply`;

const MOST_WORK = 3_000;
// Each is so many that one script could not deal with them all within that.
const [GRANTS, CALLERS] = [12_000, 1_200];
const INTERVAL = 1_000;

describeRedis('each script does bounded work', () => {
  const world = useWorld('ioredis');
  let clock;
  beforeEach(async () => void (clock = await connectWithClock(world, metered)));

  const make = (Class, options, { client } = clock) => world.make(Class, options, { client });
  const throttleOf = (limits, { client } = clock) => makeThrottle(world, limits, { client });
  const bounded = (title, body) =>
    it(title, async () => {
      await body();
      expect(Number(await world.admin.zscore('work', 'most'))).to.be.within(1, MOST_WORK);
    });

  /** Starts many calls on a client of their own, which then dies without a word. */
  async function asDeadProcess(start, isThere) {
    const other = { client: await clock.connect() };
    const call = start(other);
    const calls = [];
    for (const index of range(CALLERS)) {
      calls.push(track(call(index)));
      // A real server's clock does not stand still either.
      if (index % 40 === 39) await other.client.ping().then(() => clock.advance(1));
    }
    await (isThere?.() ?? Promise.all(calls.map(({ settled }) => settled)));
    other.client.disconnect();
    world.defer(() => Promise.allSettled(calls.map(({ value }) => value?.release?.() ?? value?.reject?.())));
  }

  const windows = {
    limiter(limit, interval = INTERVAL) {
      const limiter = make(RedisRateLimiter, { limit, interval });
      return {
        take: (weight) => limiter.take({ weight }),
        tryTake: (weight) => limiter.tryTakeAsync({ weight }),
      };
    },
    throttle(limit, interval = INTERVAL) {
      const throttle = throttleOf({ rate: { limit, interval } });
      return {
        take: (rate) => throttle.acquire({ weights: { rate } }),
        tryTake: async (rate) => (await throttle.tryAcquireAsync({ weights: { rate } })) !== undefined,
      };
    },
  };

  for (const [kind, open] of Object.entries(windows)) {
    const burst = (heaviest) =>
      storeBurst(world.admin, { kind, interval: INTERVAL, count: GRANTS, heaviest, time: clock.micros + 1 });
    const expectRoom = async ({ tryTake }, room) =>
      expect([await tryTake(room + 1), await tryTake(room), await tryTake(1)]).to.eql([false, true, false]);

    describe(`in the window of a ${kind}`, () => {
      for (const heaviest of [1, 3]) {
        for (const gone of [GRANTS / 2, GRANTS]) {
          bounded(`when ${gone} grants of weights up to ${heaviest} leave at once`, async () => {
            const window = open((await burst(heaviest)) + 7);
            await clock.advance(500);
            await window.take(7);
            await clock.advance(500 + gone / 1_000);
            await expectRoom(window, weightOf(gone, heaviest));
          });
        }
      }

      bounded('when a waiter needs what has left', async () => {
        const window = open(await burst(3));
        await clock.advance(INTERVAL + 6);
        await window.take(weightOf(6_000, 3));
        expect(await window.tryTake(1)).to.equal(false);
      });

      bounded('when a client comes with another interval', async () => {
        const limit = await burst(3);
        await clock.advance(506);
        await expectRoom(open(limit, 500), weightOf(6_000, 3));
        await expectRoom(open(2 * limit, 2_000), limit - weightOf(6_000, 3));
      });

      bounded('when the sums have to be counted afresh', async () => {
        const limit = await burst(3);
        await clock.advance(20);
        if (kind === 'limiter') await world.admin.del('waitline:{limiter:test}:windows');
        // The only other interval has not been used for so long that it is forgotten.
        else await clock.advance(10_000);
        await expectRoom(open(limit + 5, 60_000), 5);
      });

      bounded('and what has left is removed by and by', async () => {
        const window = open(await burst(3));
        await clock.advance(2 * INTERVAL);
        for (let call = 0; call < 60; call++) await window.take(1);
        const key = `waitline:{${kind}:test}:${kind === 'limiter' ? 'history' : 'window:rate'}`;
        expect(await world.admin.zcard(key)).to.be.within(60, 61);
      });
    });
  }

  describe('in a large window of a throttle', () => {
    let throttle, limit;
    beforeEach(async () => {
      const burst = {
        kind: 'throttle',
        interval: INTERVAL,
        count: GRANTS,
        heaviest: 3,
        time: clock.micros + 1,
      };
      limit = await storeBurst(world.admin, burst);
      throttle = throttleOf({ rate: { limit, interval: INTERVAL } });
      await clock.advance(20);
    });

    bounded('for the time until a heavy call fits, or an overdrawn limit has room', async () => {
      const rate = weightOf(9_000, 3);
      expect(await throttle.timeUntilRoomAsync({ weights: { rate } })).to.equal(INTERVAL - 20 + 9);
      const lower = throttleOf({ rate: { limit: limit - rate + 1, interval: INTERVAL } });
      expect((await lower.statusAsync()).rate).to.include({ remaining: 0, reset: INTERVAL - 20 + 9 });
    });

    it('keeps to the timeout of a look that takes many scripts', async () => {
      const [{ now }, start] = [performance, performance.now()];
      const look = throttle.timeUntilRoomAsync({ weights: { rate: limit }, timeout: 60_000 });
      performance.now = () => start + 61_000;
      await expectRejection(
        look,
        Error,
        /timeUntilRoomAsync\(\) gave up: counting took over 60000 ms/,
      ).finally(() => (performance.now = now));
    });

    bounded('for what is available', async () => {
      await clock.advance(INTERVAL - 20 + 6);
      expect(await throttle.availableAsync()).to.eql({ rate: weightOf(6_000, 3) });
    });

    bounded('for a reset', async () => {
      await throttle.reset();
      expect(await throttle.availableAsync()).to.eql({ rate: limit });
      expect(await world.admin.zcard('waitline:{throttle:test}:window:rate')).to.be.at.most(1);
    });
  });

  bounded('for a refund of very many adjustments', async () => {
    const rate = { limit: 1e4, interval: 1e9 };
    const throttle = throttleOf({ window: rate, bucket: { ...rate, burst: 1e4 } });
    const permit = await throttle.acquire();
    await Promise.all(range(600).map((weight) => permit.adjust({ window: weight + 2, bucket: weight + 2 })));
    await permit.adjust({ window: 3, bucket: 3 });
    expect(await throttle.availableAsync()).to.eql({ window: 1e4 - 3, bucket: 1e4 - 3 });
  });

  const lineOf = (kind, line) => () => until(async () => (await world.lineLength(kind, line)) === CALLERS);
  // Each is full once made, and has room for every caller once opened.
  const lines = {
    'a lock': {
      make: (on) => make(RedisSemaphore, { limit: CALLERS, lease: 1e6 }, on),
      fill: (lock) => lock.acquire({ weight: CALLERS }).then((lease) => lease.release),
      wait: (lock) => lock.do(() => {}),
      isThere: lineOf('semaphore'),
    },
    "a queue's producers": {
      make: (on) => make(RedisWorkQueue, { limit: 1, lease: 1e6 }, on),
      fill: async (queue) => (await queue.queue(0), async () => (await queue.receive()).consume()),
      wait: (queue) => queue.queue(1),
      isThere: lineOf('queue', 'producers'),
    },
    'a throttle': {
      make: (on) => throttleOf({ rate: { limit: CALLERS, interval: 1e6 } }, on),
      fill: (throttle) => throttle.pauseFor(1e6).then(() => () => throttle.reset()),
      wait: (throttle, index = 0) => throttle.do(() => {}, { key: `${index % 2 && index}` }),
      isThere: () => inLine(world, CALLERS),
    },
  };

  for (const [name, line] of Object.entries(lines)) {
    bounded(`when the process of very many waiters of ${name} dies`, async () => {
      const subject = line.make();
      const free = await line.fill(subject);
      await asDeadProcess((on) => line.wait.bind(null, line.make(on)), line.isThere);
      await clock.advance(5_000);
      await free();
      await line.wait(subject);
    });

    if (name.includes('queue')) continue;
    bounded(`when very many waiters of ${name} fit at once`, async () => {
      const subject = line.make();
      const free = await line.fill(subject);
      const calls = range(CALLERS).map((index) => line.wait(subject, index));
      await line.isThere();
      await Promise.all([free(), ...calls]);
    });
  }

  for (const isEvicted of [false, true]) {
    const when = `when very many leases ${isEvicted ? 'are evicted, and then ' : ''}run out`;

    /** Each look mends a share of the leases. */
    async function lapse(kind, look) {
      const key = `waitline:{${kind}:test}:leases`;
      if (isEvicted) await world.admin.del(key);
      await until(async () => (await world.admin.zcard(key)) === CALLERS || void (await look()));
      await clock.advance(40_000);
    }

    bounded(`${when}, of a lock`, async () => {
      const lockOn = (on) => make(RedisSemaphore, { limit: CALLERS }, on);
      await asDeadProcess((on, lock = lockOn(on)) => lock.acquire.bind(lock, undefined));
      const lock = lockOn();
      await lapse('semaphore', () => lock.tryAcquireAsync());
      await (await lock.tryAcquireAsync({ weight: CALLERS })).release();
    });

    bounded(`${when}, of a queue, whose items keep their order`, async () => {
      const queue = make(RedisWorkQueue);
      await Promise.all(range(CALLERS + 1).map((item) => queue.queue(item)));
      await asDeadProcess((on, dying = make(RedisWorkQueue, {}, on)) => dying.receive.bind(dying, undefined));
      await lapse('queue', () => queue.countsAsync());
      // The first item's lease is the last to be seen.
      const [first] = await world.admin.zrange('waitline:{queue:test}:leases', 0, 0);
      const item = Number((await world.admin.hget('waitline:{queue:test}:out', first)).split(' ')[2]);
      if (item === 0) await world.admin.zincrby('waitline:{queue:test}:leases', 1_000, first);
      const delivery = await queue.receive({ timeout: 0 });
      expect(await queue.countsAsync()).to.eql({ ready: CALLERS, delayed: 0, inFlight: 1 });
      expect(delivery).to.include({ item: 0, attempts: 2 });
      await delivery.consume();
    });
  }

  bounded("when very many of a throttle's leases run out, whose rates are charged then", async () => {
    const rate = { limit: 1, interval: 1e9, from: 'end' };
    const size = 3 * CALLERS;
    const limits = {
      slots: { limit: size },
      window: { ...rate, limit: size },
      bucket: { ...rate, burst: size },
    };
    const weights = { slots: 2, window: 2, bucket: 2 };
    await asDeadProcess((on, dying = throttleOf(limits, on)) => dying.acquire.bind(dying, { weights }));
    await clock.advance(40_000);
    const throttle = throttleOf(limits);
    expect(await throttle.availableAsync()).to.eql({ slots: size, window: CALLERS, bucket: CALLERS });
    expect((await throttle.statusAsync()).bucket.reset).to.be.below(1e9);
  });

  bounded('when very many delayed items fall due, and very many receipts run out', async () => {
    const queue = make(RedisWorkQueue);
    await Promise.all(range(CALLERS).map((item) => queue.queue(item, { delay: 1 })));
    const receipts = range(GRANTS).flatMap((serial) => [clock.micros / 1_000, `dead.0.${serial}`]);
    await world.admin.zadd('waitline:{queue:test}:receipts', receipts);
    const deliveries = [];
    for (let turn = 0; turn < 200; turn++) {
      await clock.advance(1);
      deliveries.push(await queue.receive());
      await deliveries.at(-1).consume();
    }
    expect(deliveries.map(({ item }) => item)).to.eql(range(200));
    expect(await world.admin.zcount('waitline:{queue:test}:receipts', 0, clock.micros / 1_000)).to.equal(0);
  });
});
