import { expect } from 'chai';
import fc from 'fast-check';
import { Throttle } from 'waitline';
import { useFakeClock } from '../helpers/async.js';
import { check, listOf, operation } from '../helpers/property.js';
import { mostly, pick } from '../models/arbitraries.js';
import { same, Waits } from '../models/harness.js';
import { inWholeMillis, ThrottleModel } from '../models/throttle.js';

const some = (fields) => fc.record(fields, { requiredKeys: [], noNullPrototype: true });
const NAMES = ['a', 'b', 'c'];

const limit = fc.constantFrom(0, 1, 2, 2, 3, 3, 4, 6, 6, Infinity);
const interval = fc.constantFrom(1, 2, 3, 4, 6, 12);
const burst = fc.integer({ min: 1, max: 6 });
const key = fc.constantFrom('x', 'y', 'z', 7, undefined);
const weights = some(Object.fromEntries(NAMES.map((name) => [name, fc.constantFrom(0, 1, 1, 2, 2, 3)])));
const call = some({
  key,
  weights,
  priority: fc.constantFrom(0, 0, 0, 1, -1),
  maxWaiting: fc.constantFrom(0, 2, 9, 9),
});

const rule = fc.record({
  kind: fc.constantFrom('held', 'window', 'bucket'),
  scope: fc.constantFrom('shared', 'shared', 'key', 'function'),
  from: fc.constantFrom('start', 'end'),
  ...{ limit, interval, burst },
});

const acquire = operation('acquire', { options: call });
const release = operation('release', { pick });
const pass = operation('pass', { millis: fc.nat(5) });
const operations = mostly(
  [
    ...[acquire, acquire, acquire, acquire, acquire, acquire, release, release, release, pass, pass],
    operation('try', { options: call }),
    operation('abort', { pick }),
    operation('adjust', { pick, options: fc.record({ weights }) }),
    operation('look', { options: call }),
    fc.oneof(
      operation('pauseFor', { millis: fc.nat(6), options: fc.record({ key }) }),
      operation('reset', { options: fc.record({ key }) }),
      operation('configure', { pick, change: some({ limit, interval, burst }) }),
      operation('plan', { options: fc.record({ key, limit }) }),
    ),
  ],
  [operation('close')],
);

const only = (object, names) =>
  Object.fromEntries(Object.entries(object).filter(([name]) => names.includes(name)));
const FIELDS = { held: ['limit'], window: ['limit', 'interval'], bucket: ['limit', 'interval', 'burst'] };

function toLimit(drawn, plans) {
  const { kind, scope, from } = drawn;
  const result = { ...only(drawn, FIELDS[kind]), perKey: scope !== 'shared' };
  if (kind !== 'held') result.from = from;
  if (scope === 'function') result.limit = (asked) => plans.get(asked) ?? drawn.limit;
  return result;
}

function outcome(action) {
  try {
    return action();
  } catch (error) {
    return error.name;
  }
}

describe('Throttle', () => {
  const time = useFakeClock();

  it('grants, refuses, foretells and forgets as the reference model does, to the millisecond', async () => {
    const seen = { steps: 0, waited: 0 };
    const run = async (drawn, sequence) => {
      time.clock.reset();
      const plans = new Map();
      const names = NAMES.slice(0, drawn.length);
      const limits = Object.fromEntries(names.map((name, index) => [name, toLimit(drawn[index], plans)]));
      const needsKey = drawn.some(({ scope }) => scope !== 'shared');
      const [throttle, model, waits] = [new Throttle(limits), new ThrottleModel(limits), new Waits()];
      const permits = new Map();
      // The order of keys that enter the contest at the same moment is not promised, so a run ends there.
      let isTied = false;
      model.onTie = () => (isTied = true);

      const compare = async () => {
        if (isTied) return;
        await waits.expectAgreement();
        for (const { expected, value } of waits.all) if (value) permits.set(expected, value);
        for (const counter of ['waiting', 'size']) same(throttle[counter], model[counter], counter);
        same(throttle.running, model.running.length, 'running');
        same(time.clock.countTimers() <= Math.min(1, model.waiting), true, 'one timer, and only for waiters');
        seen.steps++;
        seen.waited += Math.sign(model.waiting);
      };

      for (const { type, options: given = {}, pick, millis, change } of sequence) {
        const options = {
          ...given,
          key: given.key ?? (needsKey ? 'x' : undefined),
          weights: only(given.weights ?? {}, names),
        };
        const holder = model.running.at(pick % model.running.length);
        if (type === 'acquire')
          waits.start(model.arrive(options, true), (all) => throttle.acquire(all), options);
        else if (type === 'abort') model.drop(waits.abort(pick), 'AbortError');
        else if (type === 'close') (throttle.close(), model.close());
        else if (type === 'plan') plans.set(options.key, given.limit);
        else if (type === 'pauseFor') [throttle, model].forEach((each) => each.pauseFor(millis, given.key));
        else if (type === 'reset') [throttle, model].forEach((each) => each.reset(given.key));
        else if (type === 'release' && holder) (permits.get(holder).release(), model.release(holder));
        else if (type === 'adjust' && holder) {
          permits.get(holder).adjust(options.weights);
          model.adjust(holder, options.weights);
        } else if (type === 'configure') {
          const index = pick % names.length;
          const numbers = only(change, FIELDS[drawn[index].kind]);
          [throttle, model].forEach((each) => each.configure(names[index], numbers));
        } else if (type === 'try') {
          const [permit, expected] = [
            outcome(() => throttle.tryAcquire(options)),
            model.arrive(options, false),
          ];
          const state =
            typeof permit === 'object' ? 'granted' : (permit ?? (model.closed ? 'ClosedError' : 'refused'));
          if (!isTied) same(state, expected.state, 'tryAcquire');
          permits.set(expected, permit);
        } else if (type === 'look') {
          expect(throttle.available(options.key)).to.eql(model.available(options.key));
          expect(inWholeMillis(throttle.status(options.key))).to.eql(model.status(options.key));
          const foretold = outcome(() => Math.ceil(throttle.timeUntilRoom(options)));
          same(foretold, model.timeUntilRoom(options), 'timeUntilRoom');
        } else if (type === 'pass') {
          for (let passed = 0; passed < millis && !isTied; passed++) {
            time.clock.tick(1);
            model.pass(1);
            await compare();
          }
        }
        await compare();
        if (isTied) break;
      }
    };
    await check(
      fc.asyncProperty(fc.array(rule, { minLength: 1, maxLength: 3 }), listOf(operations, 80), run),
      2_000,
    );
    expect(seen.steps).to.be.above(60_000);
    expect(seen.waited).to.be.above(seen.steps / 3);
  });

  // Many permits are out at once, and each is adjusted often, which the mix above seldom has.
  for (const burst of [undefined, 60]) {
    it(`refunds to a ${burst ? 'bucket' : 'window'} as if the smaller weight had been charged`, async () => {
      const weight = fc.nat(9);
      const steps = fc.oneof(
        ...[operation('try', { weight }), operation('adjust', { pick, weight }), pass],
        ...[operation('try', { weight }), operation('adjust', { pick, weight: fc.nat(2) }), release],
      );
      let refunds = 0;
      const run = (sequence) => {
        time.clock.reset();
        const limits = { a: burst ? { limit: 9, interval: 12, burst } : { limit: 60, interval: 24 } };
        const [throttle, model, permits] = [new Throttle(limits), new ThrottleModel(limits), new Map()];
        for (const { type, weight, pick, millis } of sequence) {
          const [weights, holder] = [{ a: weight }, model.running.at(pick % model.running.length)];
          if (type === 'try') permits.set(model.arrive({ weights }, false), throttle.tryAcquire({ weights }));
          else if (type === 'pass') (time.clock.tick(millis), model.pass(millis));
          else if (type === 'release' && holder) (permits.get(holder).release(), model.release(holder));
          else if (holder) {
            if (weight < holder.weights.a) refunds++;
            permits.get(holder).adjust(weights);
            model.adjust(holder, weights);
          }
          const probe = { weights: { a: 6 * (weight ?? 10) } };
          same(throttle.available().a, model.available().a, 'available');
          same(Math.ceil(throttle.timeUntilRoom(probe)), model.timeUntilRoom(probe), 'timeUntilRoom');
        }
      };
      await check(fc.property(listOf(steps, 150), run), 200);
      expect(refunds).to.be.above(1_500);
    });
  }
});
