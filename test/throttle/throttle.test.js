import { expect } from 'chai';
import { ClosedError, OverflowError, Throttle } from 'waitline';
import { badCalls, strictLimits } from '../contracts/throttle-input.js';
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
import { watchedSignal } from '../helpers/sources.js';

const DAY = 86_400_000;
const sleep = (millis) => new Promise((resolve) => setTimeout(resolve, millis));

describe('Throttle', () => {
  const time = useFakeClock();
  const startTimes = (throttle, count, options, duration = 0) =>
    range(count).map(() =>
      throttle.do(
        async (_, start = performance.now()) => (duration && (await sleep(duration)), start),
        options,
      ),
    );
  const finish = async (promises) => (await time.clock.advance(10_000), Promise.all(promises));

  describe('takes from all its limits or none', () => {
    it('spends no rate while it waits for a slot, so there is no burst when the slot is freed', async () => {
      const throttle = new Throttle({ slots: { limit: 1 }, rate: { limit: 2, interval: 100 } });
      startTimes(throttle, 1, {}, 500);
      expect(await finish(startTimes(throttle, 6))).to.eql([500, 500, 600, 600, 700, 700]);
    });

    it('holds no slot while it waits for a rate', async () => {
      const throttle = new Throttle({ slots: { limit: 1 }, rate: { limit: 1, interval: 100, perKey: true } });
      const busy = startTimes(throttle, 3, { key: 'busy' });
      expect(await finish([...busy, ...startTimes(throttle, 1, { key: 'quiet' })])).to.eql([0, 100, 200, 0]);
    });
  });

  describe('rates', () => {
    it('counts from the end where it is told to', async () => {
      const throttle = new Throttle({ rate: { limit: 2, interval: 100, from: 'end' } });
      expect(await finish(startTimes(throttle, 5, {}, 30))).to.eql([0, 0, 130, 130, 260]);
    });

    it('starts a bucket full, and refills it evenly', async () => {
      const throttle = new Throttle({ rate: { limit: 10, interval: 1_000, burst: 3 } });
      expect(await finish(startTimes(throttle, 5))).to.eql([0, 0, 0, 100, 200]);
      expect(throttle.available()).to.eql({ rate: 3 });
    });

    it('never exceeds a rate that is faster than its timer, and reaches it with a burst of 10 ms', async () => {
      const grantsIn100 = async (burst) => {
        const throttle = new Throttle({ rate: { limit: 5_000, interval: 1_000, burst } });
        for (let call = 0; call < 1_000; call++) throttle.acquire().catch(() => {});
        await time.clock.advance(100);
        throttle.close();
        return throttle.running - burst;
      };
      expect([await grantsIn100(1), await grantsIn100(50)]).to.eql([100, 500]);
    });

    it("refunds only a permit's latest 1,000 charges", () => {
      for (const burst of [undefined, 2_000]) {
        const throttle = new Throttle({ tokens: { limit: 2_000, interval: 100, burst } });
        const permit = throttle.tryAcquire();
        for (let tokens = 2; tokens <= 1_005; tokens++) permit.adjust({ tokens });
        permit.adjust({ tokens: 0 });
        expect(throttle.available()).to.eql({ tokens: 1_995 });
      }
    });

    it('sets its timer when a start turns what was held into a charge', async () => {
      const throttle = new Throttle({ rate: { limit: 1, interval: 100, perKey: true } });
      const long = throttle.do(() => sleep(500), { key: 'k' });
      expect(await finish([long, ...startTimes(throttle, 1, { key: 'k' })])).to.eql([undefined, 100]);
    });

    it('adjusts what is held before the start, and charges that', async () => {
      const throttle = new Throttle({ tokens: { limit: 10, interval: 100 } });
      await throttle.do(({ adjust }) => adjust({ tokens: 2 }), { weights: { tokens: 9 } });
      expect(throttle.available()).to.eql({ tokens: 8 });
      time.clock.tick(100);
      expect(throttle.available()).to.eql({ tokens: 10 });
    });

    it('still counts the start of a call that releases inside its function', async () => {
      const throttle = new Throttle({ rate: { limit: 1, interval: 100 }, own: { limit: 1, perKey: true } });
      let inner;
      await throttle.do(
        (permit) => {
          permit.release();
          inner = throttle.tryAcquire({ key: 'k', weights: { rate: 0 } });
          time.clock.tick(40);
        },
        { key: 'k' },
      );
      expect([throttle.timeUntilRoom({ key: 'other' }), throttle.size, throttle.running]).to.eql([100, 1, 1]);
      inner.release();
      expect(throttle.size).to.equal(0);
    });

    it('ignores the date, and keeps a 30-day interval', async () => {
      const times = startTimes(new Throttle({ rate: { limit: 1, interval: 30 * DAY } }), 3);
      for (const jump of [DAY, -2 * DAY]) {
        time.clock.setSystemTime(Date.now() + jump);
        await time.clock.advance(30 * DAY);
      }
      expect(await Promise.all(times)).to.eql([0, 30 * DAY, 60 * DAY]);
    });

    it('lets no newcomer overtake, and grants nobody at old numbers, when its timer is late', () => {
      const [overtaken, configured] = range(2).map(() => new Throttle({ rate: { limit: 2, interval: 100 } }));
      for (const throttle of [overtaken, configured]) range(4).forEach(() => throttle.acquire());
      performance.now = () => 150;
      configured.configure('rate', { limit: 1 });
      expect([overtaken.tryAcquire(), overtaken.waiting, configured.waiting]).to.eql([undefined, 0, 1]);
    });

    it('charges a call that moves up behind an aborted one from that moment', async () => {
      const throttle = new Throttle({ bytes: { limit: 2 }, rate: { limit: 2, interval: 100 } });
      const { signal, abort } = watchedSignal();
      throttle.tryAcquire();
      const waiters = [{ weights: { bytes: 2 }, signal }, {}].map((options) =>
        track(throttle.acquire(options)),
      );
      await time.clock.advance(60);
      abort();
      await settle();
      expect(states(waiters)).to.eql(['rejected', 'fulfilled']);
      expect(throttle.timeUntilRoom({ weights: { bytes: 0, rate: 2 } })).to.equal(100);
    });

    it('is not idle while a call waits for a rate, though none runs', async () => {
      const throttle = new Throttle({ rate: { limit: 1, interval: 100 } });
      startTimes(throttle, 2);
      const idleAt = throttle.idle().then(() => performance.now());
      expect(await finish([idleAt])).to.eql([100]);
    });

    it('holds no timer where only a release can help', () => {
      const throttle = new Throttle({ rate: { limit: 1, interval: 100, from: 'end' } });
      range(2).forEach(() => throttle.acquire());
      expect([time.clock.countTimers(), throttle.timeUntilRoom()]).to.eql([0, 100]);
    });
  });

  describe('keys', () => {
    it('take turns, so a backlog of one starves no other', async () => {
      const throttle = new Throttle({ slots: { limit: 1 } });
      const order = [];
      await Promise.all([...'aaaaabbc'].map((key) => throttle.do(() => order.push(key), { key })));
      expect(order.join('')).to.equal('aabcabaa');
    });

    it('that are woken together go in the order in which they were blocked', async () => {
      const throttle = new Throttle({ slots: { limit: 1 }, rate: { limit: 1, interval: 100, perKey: true } });
      for (const key of 'abc') throttle.tryAcquire({ key }).release();
      const calls = [...'cab'].flatMap((key) => startTimes(throttle, 1, { key }, 10));
      expect(await finish(calls)).to.eql([100, 110, 120]);
    });

    it('compare as in a Map', () => {
      const throttle = new Throttle({ own: { limit: 1, perKey: true } });
      const keys = [1, '1', NaN, null, '', {}, {}, '__proto__'];
      expect(keys.map((key) => throttle.tryAcquire({ key }))).not.to.include(undefined);
      expect(new Set(keys.map((key) => throttle.tryAcquire({ key })))).to.eql(new Set([undefined]));
      expect(throttle.size).to.equal(keys.length);
    });

    it('are not remembered for a look, or for a call that fails', async () => {
      const throttle = new Throttle({ all: { limit: 0 }, own: { limit: 1, interval: 100, perKey: true } });
      throttle.available('a');
      throttle.timeUntilRoom({ key: 'b' });
      throttle.tryAcquire({ key: 'c' });
      await rejection(throttle.acquire({ key: 'd', timeout: 0 }));
      await expectRejection(throttle.acquire({ key: 'e', maxWaiting: 0 }), OverflowError, /maxWaiting of 0/);
      expect([throttle.size, time.clock.countTimers()]).to.eql([0, 0]);
    });

    it('are counted exactly, and asked for afresh, while many wait to be forgotten', () => {
      const throttle = new Throttle({ own: { limit: () => plan, interval: 100, perKey: true } });
      let plan = 1;
      for (const key of range(200)) throttle.tryAcquire({ key }).release();
      time.clock.tick(100);
      plan = 2;
      expect(throttle.available(199)).to.eql({ own: 2 });
      const permits = range(3).map(() => throttle.tryAcquire({ key: 198 }));
      expect([permits.map(Boolean), throttle.size]).to.eql([[true, true, false], 1]);
    });

    it('drain on a flat stack, 50,000 of them', async () => {
      const throttle = new Throttle({ gate: { limit: 0 }, own: { limit: 1, perKey: true } });
      const calls = range(50_000).map((key) => throttle.do(() => key, { key }));
      throttle.configure('gate', { limit: Infinity });
      expect(await Promise.all(calls)).to.eql(range(50_000));
      expect(throttle).to.include({ size: 0, running: 0, waiting: 0 });
    });
  });

  describe("a limit's function that calls back", () => {
    let throttle, callBack;
    const limit = (key) => (callBack?.(key), 5);
    beforeEach(() => {
      callBack = undefined;
      throttle = new Throttle({ all: { limit: 9 }, own: { limit, interval: 100, perKey: true } });
      throttle.tryAcquire({ key: 'known' }).release();
    });
    const once = (action) => (callBack = (key) => ((callBack = undefined), action(key)));

    it('is refused configure by name, whoever asked it', () => {
      const askers = [
        () => throttle.tryAcquire({ key: 'known' }),
        () => throttle.status('new'),
        () => throttle.configure('own', { interval: 1 }),
      ];
      for (const ask of askers) {
        once(() => throttle.configure('all', { limit: 1 }));
        expect(ask).to.throw(TypeError, 'configure() cannot be called from the function limits.own.limit');
      }
      throttle.configure('all', { limit: 2 });
      expect(throttle.status('known')).to.containSubset({
        all: { limit: 2 },
        own: { interval: 100, remaining: 4 },
      });
    });

    it('keeps what it does to the key that it is asked about', () => {
      once((key) => throttle.tryAcquire({ key }).release());
      throttle.pauseFor(10, 'new');
      expect(throttle.timeUntilRoom({ key: 'new' })).to.equal(10);
      time.clock.tick(10);
      expect([throttle.available('new').own, throttle.size]).to.eql([4, 2]);
    });

    it('has the key that it adds configured too', () => {
      once(() => throttle.tryAcquire({ key: 'new' }).release());
      throttle.configure('own', { interval: 500 });
      expect(throttle.status('new').own).to.include({ interval: 500, reset: 500 });
    });
  });

  it('never hands the turn of an aborted waiter to a heavier one behind it', async () => {
    const throttle = new Throttle({ bytes: { limit: 2 } });
    const [first] = range(2).map(() => throttle.tryAcquire());
    const controller = new AbortController();
    controller.signal.addEventListener('abort', first.release);
    const waiters = [{ signal: controller.signal }, { weights: { bytes: 2 } }].map((options) =>
      track(throttle.acquire(options)),
    );
    controller.abort();
    await settle();
    expect(states(waiters)).to.eql(['rejected', 'pending']);
  });

  it('grants no other key while it closes, and lets holders finish', async () => {
    const throttle = new Throttle({ bytes: { limit: 2 } });
    const permit = throttle.tryAcquire();
    const waiters = [2, 1].map((bytes) => throttle.acquire({ key: bytes, weights: { bytes } }));
    throttle.close();
    for (const waiter of waiters) await expectRejection(waiter, ClosedError, /^The throttle is closed$/);
    expect([throttle.closed, throttle.tryAcquire()]).to.eql([true, undefined]);
    permit.adjust({ bytes: 2 });
    permit.release();
    await throttle.idle();
  });

  it('releases once, by disposal too, and then refuses to adjust', () => {
    const throttle = new Throttle({ slots: { limit: 2 } });
    const [permit] = range(2).map(() => throttle.tryAcquire());
    permit[Symbol.dispose ?? Symbol.for('Symbol.dispose')]();
    expect(throttle.running).to.equal(1);
    permit.release();
    expect(() => permit.adjust({ slots: 0 })).to.throw(ClosedError, /released/);
    expect([throttle.running, throttle.available()]).to.eql([1, { slots: 1 }]);
  });

  describe('refuses by name, and changes nothing', () => {
    const untouched = { slots: 2, tokens: 10, bucket: 5, plan: 3 };

    it('a bad call', async () => {
      const throttle = new Throttle(strictLimits);
      for (const [options, type, message] of badCalls) {
        await expectRejection(throttle.acquire(options), type, message);
        await expectRejection(throttle.do(thrower('ran'), options), type, message);
        expect(() => throttle.tryAcquire(options)).to.throw(type, message);
        expect(() => throttle.timeUntilRoom(options)).to.throw(type, message);
      }
      await expectRejection(
        throttle.acquire({ key: 'good', maxWaiting: -1 }),
        RangeError,
        /^maxWaiting .*-1/,
      );
      expect(() => throttle.tryAcquire({ key: 'good', priority: NaN })).to.throw(RangeError, /^priority/);
      expect(() => throttle.available()).to.throw(TypeError, /limits\.plan is perKey/);
      expect(() => throttle.pauseFor(undefined)).to.throw(TypeError, /^millis .*undefined/);
      expect([throttle.available('good'), throttle.size, throttle.running]).to.eql([untouched, 0, 0]);
    });

    it('a bad change', () => {
      const throttle = new Throttle(strictLimits);
      for (const key of ['good', 'later']) throttle.pauseFor(1, key);
      const changes = [
        ['slot', { limit: 1 }, RangeError, /unknown limit "slot"/],
        ['slots', 5, TypeError, /limits\.slots must be a plain object, got 5/],
        [
          'slots',
          { limit: 1, interval: 5 },
          TypeError,
          /^limits\.slots has no interval, and its kind cannot change/,
        ],
        ['tokens', { burst: 5 }, TypeError, /^limits\.tokens has no burst/],
        ['tokens', { from: 'end' }, TypeError, /limits\.tokens has the unknown field "from"/],
        ['tokens', { limit: 1, interval: -1 }, RangeError, /^limits\.tokens\.interval .*-1/],
        ['tokens', { limit: () => 1 }, TypeError, /needs perKey/],
        [
          'plan',
          { limit: (key) => (key === 'good' ? 1 : -1) },
          RangeError,
          /^the result of limits\.plan\.limit/,
        ],
      ];
      for (const [name, change, type, message] of changes)
        expect(() => throttle.configure(name, change)).to.throw(type, message);
      time.clock.tick(1);
      expect(throttle.available('good')).to.eql(untouched);
    });
  });
});
