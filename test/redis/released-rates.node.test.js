// The rates and throttles of the releases beside today's, on the same keys.
import { expect } from 'chai';
import * as today from 'waitline/redis';
import { RELEASES } from '../compat/released/commits.js';
import { range, track } from '../helpers/async.js';
import { seeded } from '../helpers/seeded.js';
import { connectWithClock } from './helpers/clock.js';
import { storeBurst, weightOf } from './helpers/piles.js';
import { importReleased } from './helpers/released.js';
import { describeRedis, useWorld } from './helpers/suite.js';
import { inLine, makeThrottle } from './helpers/throttle.js';

// The first release has no throttle.
for (const commit of RELEASES.slice(1)) describeRedis(`with the build of ${commit}`, () => shareWith(commit));

function shareWith(commit) {
  const world = useWorld('ioredis');
  // be9967f refunds a bucket by another rule, and keeps no layers.
  const refundsAlike = commit !== 'be9967f';
  let released, clock;
  before(async () => void (released = await importReleased(commit)));
  beforeEach(async () => void (clock = await connectWithClock(world)));

  const make = (build, limits, options) =>
    makeThrottle(world, limits, { client: clock.client, Class: build.RedisThrottle, ...options });
  const pair = (limits, options) => [released, today].map((build) => make(build, limits, options));

  const window = { limit: 12, interval: 4_000, perKey: true };
  const bucket = { limit: 8, interval: 4_000, burst: 12, perKey: true };
  const shapes = {
    // be9967f has a script of its own for this one.
    'a window for each key': { rate: window },
    'a bucket': { rate: bucket },
    'limits that are held': {
      rate: { ...window, from: 'end' },
      late: { ...bucket, burst: 20, from: 'end' },
      slots: { limit: 9 },
    },
  };

  for (const [shape, limits] of Object.entries(shapes)) {
    it(`two builds in turn answer as that one alone does, under ${shape}`, async () => {
      const variants = [limits, limits, { ...limits, rate: { ...limits.rate, limit: 5, interval: 1_000 } }];
      const alone = variants.map((each) => make(released, each, { name: 'alone' }));
      const mixed = variants.map((each) => pair(each, { name: 'mixed' }));
      const [below, held] = [seeded(1), [[], []]];
      let refusals = 0;
      for (let step = 0; step < 450; step++) {
        // On this clock a pause's key never expires, and would keep the old build off its own script. So keys change.
        const keys = range(1 + below(4)).map(() => `${'ab'[below(2)]}${Math.floor(step / 100)}`);
        const [kind, millis, kept] = [below(40), below(600), below(8)];
        // The client that disagrees stays away for long enough to be forgotten.
        const who = step % 150 < 15 ? below(variants.length) : 0;
        const act = async (throttle, side) => {
          if (kind < 2) await throttle.pauseFor(millis, kind === 0 ? keys[0] : undefined);
          const weights = { rate: kind < 12 ? kind % 4 : 1 };
          const permits = await Promise.all(keys.map((key) => throttle.tryAcquireAsync({ key, weights })));
          if (kind % 5 === 0) await permits[0]?.adjust({ rate: weights.rate + 1 });
          if (kind % 7 === 0 && (refundsAlike || !limits.rate.burst)) await permits[0]?.adjust({ rate: 0 });
          held[side].push(...permits.filter(Boolean));
          while (held[side].length > kept) await held[side].shift().release();
          const wait = await throttle.timeUntilRoomAsync({ key: keys[0], weights: { rate: 3 } });
          return [permits.map(Boolean), Math.round(wait), await throttle.availableAsync(keys[0])];
        };
        const [expected, actual] = await Promise.all([alone[who], mixed[who][below(2)]].map(act));
        expect(actual, `step ${step}`).to.eql(expected);
        refusals += Number(actual[0].includes(false));
        await clock.advance(below(2) * millis);
      }
      expect(refusals).to.be.within(40, 400);
    });
  }

  for (const kind of ['limiter', 'throttle']) {
    for (const heaviest of [1, 3]) {
      it(`it counts right in a ${kind}'s window of weights up to ${heaviest} that is only partly cleared`, async () => {
        const [interval, key] = [1_000, 'k'];
        const burst = { kind, key, interval, count: 6_000, heaviest, time: clock.micros + 1 };
        const limit = await storeBurst(world.admin, burst);
        const [old, fresh] = [released, today].map((build) => {
          if (kind === 'limiter') {
            const limiter = world.make(build.RedisRateLimiter, { limit, interval }, clock);
            return (weight) => limiter.tryTakeAsync({ weight });
          }
          const throttle = make(build, { rate: { limit, interval, perKey: true } });
          return async (rate) => Boolean(await throttle.tryAcquireAsync({ key, weights: { rate } }));
        });
        await clock.advance(interval + 3);
        const rest = weightOf(3_000, heaviest) - 2;
        const answers = [await fresh(1), await old(1), await old(rest + 1), await fresh(rest), await old(1)];
        expect(answers).to.eql([true, true, false, true, false]);
      });
    }
  }

  it('a refund never leaves a bucket too full, whichever build has used it since', async () => {
    const [old, fresh] = pair({ rate: { limit: 1, interval: 10, burst: 10 } });
    for (const [first, second] of [
      [old, fresh],
      [fresh, old],
    ]) {
      const permit = await first.acquire({ weights: { rate: 6 } });
      await clock.advance(40);
      await second.acquire({ weights: { rate: 7 } });
      await permit.adjust({ rate: 0 });
      // Had the first taken nothing, there would be 3. With no refund at all there is 1.
      expect((await fresh.availableAsync()).rate).to.equal(first === old || refundsAlike ? 3 : 1);
      await clock.advance(100);
    }
  });

  it('it sees a reset, and its waiters are served by one', async () => {
    const [old, fresh] = pair({ window: { ...window, limit: 2 }, bucket: { ...bucket, burst: 2 } });
    await old.acquire({ key: 'k', weights: { window: 2, bucket: 2 } });
    const waiter = old.acquire({ key: 'k' });
    await inLine(world, 1);
    await Promise.all([fresh.reset('k'), waiter]);
    expect(await old.availableAsync('k')).to.eql({ window: 1, bucket: 1 });
  });

  it("both wait in one line, in their keys' order and turns, and each drops the other's dead", async () => {
    const limits = { slots: { limit: 1 }, own: { limit: 1, perKey: true } };
    for (const [dead, alive] of [
      [released, today],
      [today, released],
    ]) {
      const [throttles, client, served] = [pair(limits), await clock.connect(), []];
      const held = await make(alive, limits).acquire({ key: 'z' });
      track(make(dead, limits, { client }).acquire({ key: 'dead' }));
      await inLine(world, 1);
      client.disconnect();
      await clock.advance(4_000);
      const calls = [];
      for (const [index, key] of [...'aaabbb'].entries()) {
        calls.push(throttles[index % 2].do(() => served.push(index), { key }));
        await inLine(world, index + 2);
      }
      await clock.advance(1_000);
      await Promise.all([held.release(), ...calls]);
      expect(served).to.eql([0, 3, 1, 4, 2, 5]);
    }
  });
}
