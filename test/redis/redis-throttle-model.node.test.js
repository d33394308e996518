import { expect } from 'chai';
import fc from 'fast-check';
import { track } from '../helpers/async.js';
import { check, listOf, operation } from '../helpers/property.js';
import { pick } from '../models/arbitraries.js';
import { inWholeMillis, ThrottleModel } from '../models/throttle.js';
import { connectWithClock } from './helpers/clock.js';
import { describeRedis, useWorld } from './helpers/suite.js';
import { makeThrottle } from './helpers/throttle.js';

const key = fc.constantFrom('x', 'y', 'z');
const weights = fc.array(fc.constantFrom(0, 1, 1, 2, 2, 3), { minLength: 3, maxLength: 3 });

const rule = fc
  .record({
    kind: fc.constantFrom('slots', 'window', 'bucket'),
    perKey: fc.boolean(),
    from: fc.constantFrom('start', 'end'),
    limit: fc.constantFrom(3, 3, 4, 6, 6, Infinity),
    interval: fc.constantFrom(2, 3, 4, 6, 12),
    burst: fc.integer({ min: 3, max: 6 }),
  })
  .map(({ kind, perKey, limit, from, interval, burst }) => ({
    ...{ perKey, limit },
    ...(kind !== 'slots' && { from, interval }),
    ...(kind === 'bucket' && { burst }),
  }));

const acquire = operation('acquire', { key, weights, pick });
const release = operation('release', { pick });
const pass = operation('pass', { millis: fc.nat(5) });
const operations = fc.oneof(
  ...[acquire, acquire, acquire, acquire, release, release, release, pass, pass, pass],
  operation('try', { key, weights, pick }),
  operation('abort', { pick }),
  operation('adjust', { pick, weights }),
  operation('adjust', { pick, weights }),
  operation('reset', { key: fc.option(key, { nil: undefined, freq: 3 }) }),
  operation('pauseFor', { millis: fc.nat(6), key: fc.option(key, { nil: undefined, freq: 3 }) }),
);

// The model is told of each grant as a try, so it checks the meters and leaves the turns between keys to the server.
describeRedis('RedisThrottle', () => {
  const world = useWorld('ioredis');

  it("counts as Throttle's reference model does, keeps each key's order, and keeps nobody waiting", async () => {
    const clock = await connectWithClock(world);
    const seen = { runs: 0, steps: 0, waited: 0 };

    const run = async (rules, sequence) => {
      const limits = Object.fromEntries(rules.map((each, index) => ['abc'[index], each]));
      const named = (list) => Object.fromEntries(rules.map((_, index) => ['abc'[index], list[index]]));
      const options = { client: clock.client, name: `${seen.runs++}` };
      const throttles = [makeThrottle(world, limits, options), makeThrottle(world, limits, options)];
      const [model, permits] = [new ThrottleModel(limits), new Map()];
      let waiters = [];

      const noteGrant = (call, permit) => {
        const record = model.arrive(call, false);
        expect(record.state, 'a grant').to.equal('granted');
        permits.set(record, permit);
      };
      const fits = (call) => model.timeUntilRoom(call) === 0;
      const ownPart = (call) => ({
        ...call,
        weights: named(rules.map(({ perKey }, index) => (perKey ? call.weights['abc'[index]] : 0))),
      });

      async function compare(probe) {
        await clock.settle();
        const firsts = new Map();
        for (const { call, view } of waiters) {
          if (view.state === 'pending') firsts.set(call.key, firsts.get(call.key) ?? call);
          else if (view.state === 'rejected') throw view.value;
          else (expect(firsts.has(call.key), 'overtook').to.equal(false), noteGrant(call, view.value));
        }
        waiters = waiters.filter(({ view }) => view.state === 'pending');
        const contestants = [...firsts.values()].filter((call) => fits(ownPart(call)));
        expect(contestants.length > 0 && contestants.every(fits), 'waits for nothing').to.equal(false);
        const [status, millis] = await Promise.all([
          throttles[0].statusAsync(probe.key),
          throttles[0].timeUntilRoomAsync(probe),
        ]);
        expect([inWholeMillis(status), Math.ceil(millis)]).to.eql([
          model.status(probe.key),
          model.timeUntilRoom(probe),
        ]);
        seen.steps++;
        seen.waited += Math.sign(waiters.length);
      }

      for (const { type, key, weights = [1, 2, 3], pick = 0, millis } of sequence) {
        const [throttle, call] = [throttles[pick % 2], { key: key ?? 'x', weights: named(weights) }];
        const holder = model.running.at(pick % model.running.length);
        if (type === 'acquire') {
          const controller = new AbortController();
          const view = track(throttle.acquire({ ...call, signal: controller.signal }));
          waiters.push({ call, controller, view });
        } else if (type === 'try') {
          const permit = await throttle.tryAcquireAsync(call);
          if (permit !== undefined) noteGrant(call, permit);
          else expect(waiters.length === 0 && fits(call), 'refused for nothing').to.equal(false);
        } else if (type === 'abort') {
          waiters.splice(pick % waiters.length, 1)[0]?.controller.abort();
        } else if (type === 'release' && holder) {
          await permits.get(holder).release();
          model.release(holder);
        } else if (type === 'adjust' && holder) {
          await permits.get(holder).adjust(call.weights);
          model.adjust(holder, call.weights);
        } else if (type === 'pauseFor') {
          await throttle.pauseFor(millis, key);
          model.pauseFor(millis, key);
        } else if (type === 'reset') {
          await throttle.reset(key);
          model.reset(key, false);
        } else if (type === 'pass') {
          await clock.advance(millis);
          for (let passed = 0; passed < millis; passed++) model.pass(1);
          // Any script serves whoever is due, so this stands in for the timer of the first in line.
          await throttle.pauseFor(0);
        }
        await compare(call);
      }
      await Promise.all(throttles.map((throttle) => throttle.close()));
    };

    await check(
      fc.asyncProperty(fc.array(rule, { minLength: 1, maxLength: 3 }), listOf(operations, 80), run),
      100,
    );
    expect(seen.steps).to.be.above(3_000);
    expect(seen.waited).to.be.above(seen.steps / 4);
  });
});
