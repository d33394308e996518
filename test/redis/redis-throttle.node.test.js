import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { RedisThrottle } from 'waitline/redis';
import { seeded } from '../helpers/seeded.js';
import { expectRejection, range, states, track } from '../helpers/async.js';
import { ThrottleModel } from '../models/throttle.js';
import { connectWithClock } from './helpers/clock.js';
import { describeRedis, until, useWorld, withEveryVersion } from './helpers/suite.js';
import { expectKeysApart, inLine, makeThrottle } from './helpers/throttle.js';

const HOUR = 3_600_000;

withEveryVersion('RedisThrottle', (world) => {
  it('takes any string as only a key', () => expectKeysApart(world.client, 'test'));

  it('serves a rate by its own timers, for all and for each key, and then leaves nothing on the server', async () => {
    const throttle = makeThrottle(
      world,
      {
        slots: { limit: 2 },
        window: { limit: 4, interval: 20, from: 'end' },
        bucket: { limit: 1, interval: 30, burst: 1, perKey: true },
      },
      { lease: 900 },
    );
    await throttle.pauseFor(10, 'a');
    await Promise.all(
      [...'aaabbbccc'].map((key) => throttle.do(({ adjust }) => adjust({ window: 2 }), { key })),
    );
    await until(async () => (await world.admin.keys('*')).length === 0);
  });
});

describeRedis('RedisThrottle', () => {
  const world = useWorld('ioredis');

  it('refuses a key that is no string, and spans that the server cannot time', async () => {
    const throttle = makeThrottle(world, { slots: { limit: 1 } });
    const calls = [
      throttle.acquire({ key: 7 }),
      throttle.availableAsync(7),
      throttle.pauseFor(1, 7),
      throttle.statusAsync(7),
      throttle.reset(7),
    ];
    await Promise.all(calls.map((call) => expectRejection(call, TypeError, /^key must be a string.*7/)));
    await expectRejection(throttle.pauseFor(Infinity), RangeError, /^millis/);
    const make = (limit, options) => () => new RedisThrottle(world.client, 'test', { rate: limit }, options);
    expect(make({ limit: 1, interval: 1e13 })).to.throw(RangeError, /^limits\.rate\.interval/);
    expect(make({ limit: 1 }, { lease: 0 })).to.throw(RangeError, /^lease/);
    expect(await world.admin.keys('*')).to.eql([]);
  });

  it('gives a permit whose signal is copied with it', async () => {
    const permit = await makeThrottle(world, { slots: { limit: 1 } }).acquire();
    expect({ ...permit }.signal)
      .to.equal(permit.signal)
      .and.be.instanceOf(AbortSignal);
  });

  it("renews what a call holds for three leases, and times a lease from the grant's end of the wait", async () => {
    const limits = { slots: { limit: 1 }, rate: { limit: 9, interval: HOUR, from: 'end' } };
    const throttle = makeThrottle(world, limits, { lease: 600 });
    const first = await throttle.acquire({ weights: { rate: 3 } });
    const second = track(throttle.acquire());
    await sleep(1_800);
    expect([first.signal.aborted, second.state]).to.eql([false, 'pending']);
    await first.release();
    expect((await second.settled).value.signal.aborted).to.equal(false);
    expect(await throttle.availableAsync()).to.eql({ slots: 0, rate: 5 });
  });

  describe('on a clock that the test moves', () => {
    let clock;
    beforeEach(async () => void (clock = await connectWithClock(world)));
    const make = (limits, options) => makeThrottle(world, limits, { client: clock.client, ...options });

    for (const burst of [undefined, 10]) {
      it(`charges a dead holder's ${burst ? 'bucket' : 'window'} once, when its lease ends`, async () => {
        const throttle = make({
          slots: { limit: 1 },
          rate: { limit: 10, interval: 1_000, burst, from: 'end' },
        });
        const permit = await throttle.acquire({ weights: { rate: 3 } });
        await permit.adjust({ rate: 10 });
        await clock.advance(29_999);
        expect(await throttle.availableAsync()).to.eql({ slots: 0, rate: 0 });
        await clock.advance(401);
        await expectRejection(permit.adjust({ rate: 0 }), Error, /lease on "test" is lost/);
        await permit.release();
        expect(permit.signal.reason).to.include({ code: 'ERR_LEASE_LOST' });
        expect(await throttle.timeUntilRoomAsync({ weights: { rate: 10 } })).to.equal(600);
      });
    }

    it('counts for a 30-day interval, and gives no bonus when the clock goes back', async () => {
      const rate = { limit: 1, interval: 720 * HOUR };
      for (const limits of [{ rate }, { rate: { ...rate, burst: 1 } }]) {
        const throttle = make(limits);
        await throttle.do(() => {});
        await clock.advance(-HOUR);
        expect(await throttle.tryAcquireAsync()).to.equal(undefined);
        await clock.advance(721 * HOUR - 10);
        expect(await throttle.timeUntilRoomAsync()).to.equal(10);
      }
    });

    describe('a bucket', () => {
      const rate = { limit: 50, interval: 1_000, burst: 10_000 };

      it('stays under 2 KB, however many calls it counts', async () => {
        const throttle = make({ rate });
        let most = 0;
        for (let call = 0; call < 200; call++) {
          await Promise.all([throttle.acquire({ weights: { rate: 30 } }), clock.advance(1)]);
          const bytes = await world.admin.memory(
            'USAGE',
            'waitline:{throttle:test}:bucket:rate',
            'SAMPLES',
            0,
          );
          most = Math.max(most, bytes);
        }
        expect(most).to.be.within(1, 2_047);
      });

      it('refunds nearly all, and never more, when more calls are open than it has layers', async () => {
        const below = seeded(1);
        const [throttle, model, calls] = [make({ rate }), new ThrottleModel({ rate }), []];
        for (let call = 0; call < 150; call++) {
          const options = { weights: { rate: 10 + below(80) } };
          calls.push([await throttle.acquire(options), model.arrive(options, false)]);
          await clock.advance(20);
          model.pass(20);
        }
        const debt = rate.burst - model.available().rate;
        for (const [permit, record] of calls) {
          const weights = { rate: below(3) };
          await permit.adjust(weights);
          model.adjust(record, weights);
          expect(model.available().rate - (await throttle.availableAsync()).rate).to.be.within(0, debt / 10);
        }
      });
    });

    it('drops the receipts of clients that never came back, after an hour', async () => {
      const [throttle, receipts] = [
        make({ rate: { limit: 9, interval: 1, burst: 9 } }),
        'waitline:{throttle:test}:receipts',
      ];
      await world.admin.zadd(receipts, clock.micros - 1_000 * HOUR, 'old', clock.micros, 'recent');
      for (let call = 0; call < 8; call++) await clock.advance(1).then(() => throttle.acquire());
      expect(await world.admin.zrange(receipts, 0, -1))
        .to.include('recent')
        .and.not.include('old');
    });

    it("resets with no key the shared limits alone, and asks no limit's function", async () => {
      let asked = 0;
      const rate = { limit: 3, interval: HOUR };
      const throttle = make({ all: rate, own: { ...rate, limit: () => (asked++, 3), perKey: true } });
      await throttle.acquire({ key: 'k' });
      await Promise.all([throttle.reset(), throttle.reset('other')]);
      expect([asked, await throttle.availableAsync('k')]).to.eql([1, { all: 3, own: 2 }]);
    });

    it('lets no try overtake a waiter, and keeps what another client holds', async () => {
      const calls = { limit: 3, interval: 1_000, perKey: true };
      const throttle = make({ calls });
      await make({ calls: { ...calls, from: 'end' } }).acquire({ key: 'k' });
      await throttle.acquire({ key: 'k' });
      track(throttle.acquire({ key: 'k', weights: { calls: 2 } }));
      expect(await throttle.tryAcquireAsync({ key: 'k' })).to.equal(undefined);
      const [seconds] = await world.admin.time();
      const expiry = seconds * 1_000 + (await world.admin.pttl('waitline:{throttle:test}:window:calls:k'));
      // The holder's lease and then the interval, less what TIME's seconds and the two trips leave out.
      expect(expiry - clock.micros / 1_000).to.be.within(20_000, 31_001);
    });

    describe('where clients disagree', () => {
      it('each applies its own limit and interval to the shared usage', async () => {
        const long = make({ rate: { limit: 3, interval: 1_000 } });
        const short = make({ rate: { limit: 5, interval: 100 } });
        const rooms = () => Promise.all([long, short].map(async (one) => (await one.availableAsync()).rate));
        for (const throttle of [long, short]) await throttle.do(() => {});
        expect(await rooms()).to.eql([1, 3]);
        await clock.advance(100);
        await short.do(() => {});
        expect(await rooms()).to.eql([0, 4]);
        await clock.advance(900);
        expect(await rooms()).to.eql([2, 5]);
      });

      it("a shorter lease does not cut short another's", async () => {
        const limits = { slots: { limit: 2 } };
        await make(limits, { lease: HOUR }).acquire();
        const brief = make(limits);
        await brief.acquire();
        await clock.advance(30_000);
        expect(await brief.availableAsync()).to.eql({ slots: 1 });
      });

      it('limits of another kind or scope are apart', async () => {
        const rate = { limit: 1, interval: HOUR };
        for (const same of [{ limit: 1 }, rate, { ...rate, burst: 1 }, { ...rate, perKey: true }])
          expect(await make({ same }).tryAcquireAsync({ key: '' })).not.to.equal(undefined);
        expect(await make({ same: { ...rate, from: 'end' } }).tryAcquireAsync()).to.equal(undefined);
      });

      it('one whose limit is 0 holds up nobody', async () => {
        const shut = track(make({ slots: { limit: 0 } }).acquire());
        await inLine(world, 1);
        await make({ slots: { limit: 1 } }).do(() => {}, { timeout: 0 });
        expect(shut.state).to.equal('pending');
      });

      for (const perKey of [false, true]) {
        it(`a ${perKey ? "key's" : 'shared'} limit that only one has is kept, in one line`, async () => {
          const slots = { limit: 1 };
          const [older, newer] = [
            make({ slots }),
            make({ slots, rate: { limit: 1, interval: 100, perKey } }),
          ];
          const [held, waiters] = [await newer.acquire({ key: 'k' }), []];
          for (const throttle of [newer, older]) {
            waiters.push(track(throttle.do(() => {}, { key: 'k' })));
            await clock.settle();
          }
          await held.release();
          await clock.settle();
          expect(states(waiters)).to.eql(['pending', 'pending']);
          await clock.advance(100);
          await older.pauseFor(0);
          await Promise.all(waiters.map(({ settled }) => settled));
          expect(states(waiters)).to.eql(['fulfilled', 'fulfilled']);
        });
      }
    });
  });

  it('does not flood the server from a client with no hints, behind a limit that it does not have', async () => {
    await world.admin.acl('SETUSER', 'deaf', 'on', '>secret', '~*', '+@all', 'resetchannels');
    const client = await world.connect({ username: 'deaf', password: 'secret' });
    const newer = makeThrottle(world, { slots: { limit: 9 }, rate: { limit: 1, interval: HOUR } });
    await newer.acquire();
    track(newer.acquire());
    await inLine(world, 1);
    const before = await world.scriptCalls();
    const waiting = makeThrottle(world, { slots: { limit: 9 } }, { client }).acquire({ timeout: 300 });
    await expectRejection(waiting, Error, /gave up/);
    expect((await world.scriptCalls()) - before).to.be.below(10);
  });

  describe('the work of a call', () => {
    const commands = () => world.stat(/total_commands_processed:(\d+)/);

    for (const [trips, rate] of [
      [1, { limit: 9, interval: HOUR }],
      [1, { limit: 9, interval: HOUR, burst: 9 }],
      [2, { limit: 9, interval: HOUR, from: 'end' }],
    ]) {
      it(`is ${trips} round trips under ${JSON.stringify(rate)}, and leaves no receipts behind`, async () => {
        const throttle = makeThrottle(world, { rate: { ...rate, perKey: true } });
        await throttle.do(() => {}, { key: 'loads the scripts' });
        const before = await world.scriptCalls();
        for (const key of 'abcde') await (await throttle.tryAcquireAsync({ key })).release();
        expect((await world.scriptCalls()) - before).to.equal(5 * trips);
        expect(await world.admin.zcard('waitline:{throttle:test}:receipts')).to.be.at.most(1);
      });
    }

    it('is few commands to admit a client of a server', async () => {
      const throttle = makeThrottle(world, { calls: { limit: 9, interval: HOUR, perKey: true } });
      const before = await commands();
      for (const call of range(200)) await throttle.tryAcquireAsync({ key: `${call % 20}` });
      expect(((await commands()) - before) / 200).to.be.below(11);
    });

    it('does not grow with 3,000 waiting keys, and a release wakes only the next', async () => {
      const costs = [];
      for (const count of [150, 3_000]) {
        const name = `${count}`;
        const throttle = makeThrottle(
          world,
          { slots: { limit: 1 }, own: { limit: 1, perKey: true } },
          { name },
        );
        const waits = range(count).map((key) => track(throttle.acquire({ key: `${key}` })));
        await inLine(world, count - 1, name);
        await until(async () => (await world.subscribers()) === 1);
        const before = [await commands(), await world.scriptCalls()];
        for (const wait of waits.slice(0, 100)) await (await wait.settled).value.release();
        costs.push((await commands()) - before[0]);
        expect((await world.scriptCalls()) - before[1]).to.be.below(3 * 100);
        await throttle.close();
      }
      expect(costs[1]).to.be.below(costs[0] * 1.2);
    });

    for (const perKey of [false, true]) {
      it(`is cut into batches, and serves all, when 250 ${perKey ? 'keys are due' : 'calls fit'} at once`, async () => {
        const throttle = makeThrottle(world, { slots: { limit: 250, perKey } });
        const keys = range(250).map((index) => (perKey ? `${index}` : 'one'));
        await Promise.all([...new Set(keys)].map((key) => throttle.pauseFor(300, key)));
        expect(await Promise.all(keys.map((key) => throttle.acquire({ key })))).to.have.length(250);
      });
    }
  });
});
