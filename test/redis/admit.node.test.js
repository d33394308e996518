// A throttle of rates has a short script for the common case, and sends the calls of one turn together.
import { expect } from 'chai';
import fc from 'fast-check';
import { THROTTLE_SCRIPTS } from '../../build/modules/redis/lua/index.js';
import { range, settle, track } from '../helpers/async.js';
import { check, listOf, operation } from '../helpers/property.js';
import { connectWithClock } from './helpers/clock.js';
import { describeRedis, useWorld } from './helpers/suite.js';
import { inLine, makeThrottle } from './helpers/throttle.js';

const key = fc.constantFrom('x', 'y');
const weights = fc.array(fc.constantFrom(0, 1, 1, 1, 2, 3), { minLength: 3, maxLength: 3 });

const rule = fc
  .record({
    perKey: fc.boolean(),
    limit: fc.constantFrom(3, 4, 6, 6, 40, 40, Infinity),
    interval: fc.constantFrom(0.5, 700, 2_000, 6_000),
    burst: fc.constantFrom(undefined, undefined, 3, 7),
  })
  .map(({ burst, ...rest }) => (burst ? { ...rest, burst } : rest));

const call = fc.record({ key, weights, waits: fc.constantFrom(...range(12).map((index) => index === 0)) });
// Now and then they come from a client that disagrees.
const caller = fc.constantFrom(...range(30).map((index) => (index < 27 ? 0 : index - 26)));
const calls = operation('calls', { calls: listOf(call, 8), caller });
const pass = operation('pass', { millis: fc.constantFrom(1, 100, 350, 700, 2_000, 3_000, -50) });
const operations = fc.oneof(
  { arbitrary: calls, weight: 12 },
  { arbitrary: pass, weight: 8 },
  operation('adjust', { weights }),
  operation('reset', { key: fc.option(key, { nil: undefined }) }),
  operation('pauseFor', { millis: fc.nat(500), key: fc.option(key, { nil: undefined, freq: 2 }) }),
);

/** A throttle whose name begins with `full` gets the full script. For the others, this counts who decided. */
function withChoiceOfScript(source) {
  if (source !== THROTTLE_SCRIPTS.admit) return source;
  const counted = source.replace('call.replies = replies', "$& redis.call('INCR', 'handed on')");
  return `if KEYS[1]:find(':full', 1, true) then return (function() ${THROTTLE_SCRIPTS.enter} end)() end
    redis.call('INCR', 'short') ${counted}`;
}

describeRedis('a RedisThrottle of rates', () => {
  const world = useWorld('ioredis');

  /** The limits' keys with their members and expiry, but for what tells one object from another. */
  async function storedBy(name, now) {
    const prefix = `waitline:{throttle:${name}}:`;
    const keys = (await world.admin.keys(`${prefix}[wb]*`)).sort();
    const describe = async (key) => {
      const [members, expiry] = await Promise.all([
        world.admin.zrangeBuffer(key, 0, -1, 'WITHSCORES'),
        world.admin.pexpiretime(key),
      ]);
      const texts = members.map((member) => member.toString('latin1').replace(/^\w{20}\.\w+\./, ''));
      return [key.slice(prefix.length), Math.max(expiry, now + 1), texts.sort()];
    };
    return Promise.all(keys.map(describe));
  }

  it('decides and stores alike by the short script, in batches and by the full script', async () => {
    const clock = await connectWithClock(world, withChoiceOfScript);
    const seen = { runs: 0, granted: 0, refused: 0, pending: 0 };

    const run = async (rules, sequence) => {
      const named = (list) => Object.fromEntries(rules.map((_, index) => ['abc'[index], list[index]]));
      const variants = [{}, { interval: 1_000 }, { limit: 0 }, { from: 'end' }].map((change) =>
        named(rules.map((each) => ({ ...each, ...change }))),
      );
      const sides = ['full', 'short', 'batch'].map((way) => {
        const options = { client: clock.client, name: `${way} ${seen.runs}` };
        return { way, ...options, throttles: variants.map((each) => makeThrottle(world, each, options)) };
      });
      seen.runs++;

      async function makeCalls(side, { calls, caller }) {
        const [throttle, controller, views] = [side.throttles[caller], new AbortController(), []];
        for (const { key, weights, waits } of calls) {
          const options = { key, weights: named(weights), signal: controller.signal };
          views.push(track(waits ? throttle.acquire(options) : throttle.tryAcquireAsync(options)));
          if (side.way !== 'batch') await settle();
        }
        // It is answered after all of those.
        await throttle.availableAsync('unused');
        await settle();
        const outcomes = views.map(({ state, value }) => {
          if (state === 'rejected') throw value;
          return state === 'pending' ? state : value ? 'granted' : 'refused';
        });
        const permits = views.map(({ value }) => value).filter(Boolean);
        controller.abort();
        await Promise.all([throttle.availableAsync('unused'), ...permits.map((p) => caller && p.release())]);
        if (caller === 0) side.permit = permits.at(-1) ?? side.permit;
        return outcomes;
      }

      async function act(side, step) {
        const [throttle] = side.throttles;
        if (step.type === 'adjust') await side.permit?.adjust(named(step.weights));
        if (step.type === 'reset') await throttle.reset(step.key);
        if (step.type === 'pauseFor') await throttle.pauseFor(step.millis, step.key);
        return step.type === 'calls' ? makeCalls(side, step) : [];
      }

      for (const step of sequence) {
        if (step.type === 'pass') await clock.advance(step.millis);
        const [full, ...others] = await Promise.all(sides.map((side) => act(side, step)));
        expect(others).to.eql([full, full]);
        for (const outcome of full) seen[outcome]++;
      }
      const [full, ...others] = await Promise.all(
        sides.map(({ name }) => storedBy(name, clock.micros / 1_000)),
      );
      expect(others).to.eql([full, full]);
      await world.admin.del('none', await world.admin.keys('waitline:{throttle:[fsb]*'));
    };

    await check(
      fc.asyncProperty(fc.array(rule, { minLength: 1, maxLength: 3 }), listOf(operations, 40), run),
      80,
    );
    const [short, handedOn] = (await world.admin.mget('short', 'handed on')).map(Number);
    expect(handedOn / short).to.be.within(0.1, 0.7);
    expect(Math.min(seen.granted, seen.refused, 10 * seen.pending)).to.be.above(500);
  });

  it('lets no light call overtake a heavy one that has to wait, in the same script or the next', async () => {
    const throttle = makeThrottle(world, { rate: { limit: 3, interval: 1e6 } });
    await throttle.acquire();
    const calls = [3, 1].map((rate) => track(throttle.acquire({ weights: { rate } })));
    await settle();
    calls.push(track(throttle.acquire()));
    await inLine(world, 3);
    expect(calls.map(({ state }) => state)).to.eql(['pending', 'pending', 'pending']);
  });

  it('sends the calls of one turn of the event loop in few scripts, in order', async () => {
    const throttle = makeThrottle(world, { rate: { limit: 16, interval: 1e6 } });
    await throttle.acquire();
    const before = await world.scriptCalls();
    // Each in a callback of its own, as a server's requests are.
    const call = () => new Promise((resolve) => setImmediate(() => resolve(throttle.tryAcquireAsync())));
    const permits = await Promise.all(range(20).map(call));
    expect(permits.map(Boolean)).to.eql(range(20).map((index) => index < 15));
    expect((await world.scriptCalls()) - before).to.be.below(5);
  });

  it('bounds a script by its callers and by their limits', async () => {
    const rate = { limit: 1_000, interval: 1e6 };
    const scriptsFor = async (count) => {
      const throttle = makeThrottle(world, { ...range(count).map(() => rate) }, { name: `${count}` });
      await throttle.acquire();
      const before = await world.scriptCalls();
      await Promise.all(range(400).map(() => throttle.acquire()));
      return (await world.scriptCalls()) - before;
    };
    expect(await scriptsFor(1)).to.be.within(8, 50);
    expect(await scriptsFor(30)).to.be.at.least(200);
  });
});
