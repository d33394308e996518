import { expect } from 'chai';
import fc from 'fast-check';
import { ClosedError, RateLimiter } from 'waitline';
import {
  expectRejection,
  range,
  rejection,
  settle,
  states,
  thrower,
  track,
  useFakeClock,
} from '../helpers/async.js';
import { check, listOf, operation } from '../helpers/property.js';
import { watchedSignal } from '../helpers/sources.js';
import { mostly, pick, takeOptions, tryOptions } from '../models/arbitraries.js';
import { same, Waits } from '../models/harness.js';
import { LineModel } from '../models/line.js';

const DAY = 86_400_000;

/** The reference: every millisecond it counts the window afresh, and serves whoever fits. */
class RateModel extends LineModel {
  now = 0;
  pausedUntil = 0;
  window = [];

  constructor(rate) {
    super(0, ({ weight }) => this.window.push({ time: this.now, weight }));
    this.update(rate);
  }

  update(change) {
    Object.assign(this, change);
    this.window = this.window.filter(({ time }) => time + this.interval > this.now);
    const used = this.window.reduce((sum, grant) => sum + grant.weight, 0);
    this.balance = this.now < this.pausedUntil ? 0 : this.limit - used;
    this.heaviest = this.limit || Infinity;
    this.drop(
      this.line.filter((waiter) => waiter.weight > this.heaviest),
      'RangeError',
    );
  }
}

describe('RateLimiter', () => {
  const time = useFakeClock();
  const grantTimes = (limiter, count, options) =>
    range(count).map(() => limiter.take(options).then(() => performance.now()));

  it('grants neither earlier nor later than the reference model, to the millisecond', () => {
    const limit = fc.constantFrom(0, 1, 2, 3, 5, 8, Infinity);
    const interval = fc.integer({ min: 1, max: 12 });
    // A timeout and an expiry in the same millisecond may fire in either order, so the model has no timeouts.
    const take = operation('take', {
      options: takeOptions.map((options) => ({ ...options, timeout: Infinity })),
    });
    const pass = operation('pass', { millis: fc.nat(8) });
    const operations = mostly(
      [
        ...[take, take, take, pass, pass],
        operation('try', { options: tryOptions }),
        operation('abort', { pick }),
        operation('configure', { rate: fc.record({ limit, interval }, { requiredKeys: [] }) }),
        operation('pauseFor', { millis: fc.nat(10) }),
        operation('available'),
      ],
      [operation('close')],
    );
    const run = async (firstRate, sequence) => {
      time.clock.reset();
      const limiter = new RateLimiter(firstRate);
      const model = new RateModel(firstRate);
      const waits = new Waits();
      const compare = async () => {
        await waits.expectAgreement();
        same(limiter.waiting, model.line.length, 'waiting');
        expect(time.clock.countTimers()).to.be.at.most(Math.min(1, model.line.length));
      };
      for (const { type, options, millis, rate, pick } of sequence) {
        if (type === 'take') waits.start(model.take(options), (given) => limiter.take(given), options);
        else if (type === 'abort') model.drop(waits.abort(pick), 'AbortError');
        else if (type === 'close') (limiter.close(), model.close());
        else if (type === 'configure') (limiter.configure(rate), model.update(rate));
        else if (type === 'available') same(limiter.available, Math.max(0, model.balance), 'available');
        else if (type === 'pauseFor') {
          limiter.pauseFor(millis);
          model.update({ pausedUntil: Math.max(model.pausedUntil, model.now + millis) });
        } else if (type === 'try') {
          if (options?.weight > model.heaviest) expect(() => limiter.tryTake(options)).to.throw(RangeError);
          else same(limiter.tryTake(options), model.tryTake(options), 'tryTake');
        } else {
          for (let passed = 0; passed < millis; passed++) {
            time.clock.tick(1);
            model.update({ now: model.now + 1 });
            await compare();
          }
        }
        await compare();
      }
    };
    return check(fc.asyncProperty(fc.record({ limit, interval }), listOf(operations), run), 1_000);
  });

  it('lets no span hold more than the limit after one early call and a burst', async () => {
    const limiter = new RateLimiter({ limit: 10, interval: 200 });
    const early = grantTimes(limiter, 1);
    await time.clock.advance(180);
    const burst = grantTimes(limiter, 40);
    await time.clock.advance(1_000);
    const times = await Promise.all([...early, ...burst]);
    expect(times.slice(0, 10)).to.eql([0, ...range(9).fill(180)]);
    expect(times.slice(10)).to.eql(times.slice(0, -10).map((granted) => granted + 200));
  });

  it('does not over-throttle', async () => {
    const limiter = new RateLimiter({ limit: 2, interval: 1_000 });
    for (const gap of [0, 600, 500]) {
      time.clock.tick(gap);
      expect(limiter.tryTake()).to.equal(true);
    }
    expect(limiter).to.include({ available: 0, closed: false });
    expect(time.clock.countTimers()).to.equal(0);
  });

  it('spends no quota on waiters that give up', async () => {
    const limiter = new RateLimiter({ limit: 1, interval: 100 });
    limiter.tryTake();
    const { signal, abort } = watchedSignal();
    grantTimes(limiter, 10, { signal }).forEach(track);
    abort();
    expect([limiter.waiting, time.clock.countTimers()]).to.eql([0, 0]);
    time.clock.tick(100);
    expect(limiter.available).to.equal(1);
  });

  it('ignores the date, and keeps a 30-day interval', async () => {
    const limiter = new RateLimiter({ limit: 1, interval: 30 * DAY });
    const times = grantTimes(limiter, 3);
    for (const jump of [DAY, -2 * DAY]) {
      time.clock.setSystemTime(Date.now() + jump);
      await time.clock.advance(30 * DAY);
    }
    expect(await Promise.all(times)).to.eql([0, 30 * DAY, 60 * DAY]);
  });

  it('waits on when its timer fires early', async () => {
    const limiter = new RateLimiter({ limit: 1, interval: 100 });
    const waiters = grantTimes(limiter, 2).map(track);
    const { now } = performance;
    performance.now = () => now() - 1;
    await time.clock.advance(100);
    expect(states(waiters)).to.eql(['fulfilled', 'pending']);
    await time.clock.advance(1);
    expect(states(waiters)).to.eql(['fulfilled', 'fulfilled']);
  });

  it('serves those in line first when a newcomer finds the timer late', async () => {
    const limiter = new RateLimiter({ limit: 1, interval: 100 });
    const waiters = grantTimes(limiter, 2).map(track);
    performance.now = () => 150;
    expect(limiter.tryTake()).to.equal(false);
    await settle();
    expect(states(waiters)).to.eql(['fulfilled', 'fulfilled']);
  });

  it('grants nobody at the old rate when it is configured while the timer is late', async () => {
    const limiter = new RateLimiter({ limit: 2, interval: 100 });
    grantTimes(limiter, 4);
    performance.now = () => 150;
    limiter.configure({ limit: 1 });
    expect(limiter.waiting).to.equal(1);
  });

  it('holds no timer at a limit of 0, or during an endless pause', () => {
    const limiter = new RateLimiter({ limit: 1, interval: 100 });
    grantTimes(limiter, 2);
    limiter.configure({ limit: 0 });
    expect(time.clock.countTimers()).to.equal(0);
    limiter.pauseFor(Infinity);
    limiter.configure({ limit: 5 });
    expect([limiter.waiting, time.clock.countTimers()]).to.eql([1, 0]);
  });

  it('counts a call that fails', async () => {
    const limiter = new RateLimiter({ limit: 2, interval: 100 });
    await rejection(limiter.do(thrower('failed')));
    expect(limiter.available).to.equal(1);
    limiter.close();
    expect([limiter.closed, limiter.tryTake()]).to.eql([true, false]);
    await expectRejection(limiter.take(), ClosedError, /limiter is closed/);
  });

  it('refuses bad arguments, and changes nothing', () => {
    expect(() => new RateLimiter()).to.throw(TypeError, /rate must be an object, got undefined/);
    expect(() => new RateLimiter({ interval: 1 })).to.throw(TypeError, /limit.*undefined/);
    const limiter = new RateLimiter({ limit: 2, interval: 100 });
    for (const interval of [0, -1, Infinity, NaN]) {
      expect(() => new RateLimiter({ limit: 1, interval })).to.throw(RangeError, /interval/);
      expect(() => limiter.configure({ limit: 5, interval })).to.throw(RangeError, /interval/);
    }
    expect(() => limiter.configure({ limit: 1.5 })).to.throw(RangeError, /limit.*1\.5/);
    expect(() => limiter.configure(5)).to.throw(TypeError, /rate.*5/);
    expect(() => limiter.pauseFor('1')).to.throw(TypeError, /millis.*"1"/);
    expect(() => limiter.pauseFor(NaN)).to.throw(RangeError, /^millis must .*NaN/);
    expect(limiter.available).to.equal(2);
  });
});
