// What Throttle and RedisThrottle both promise.
//
// A subject has:
//   make(limits)     a throttle whose methods have Throttle's names. Any of them may return a promise
//   settle()         lets everything that can happen, happen
//   advance(millis)  moves the throttle's clock, and settles
import { expect } from 'chai';
import { ClosedError, OverflowError } from 'waitline';
import { expectRejection, range, rejection, states, thrower, track } from '../helpers/async.js';
import { watchedSignal } from '../helpers/sources.js';
import { badCalls, badLimits, badWeights, strictLimits } from './throttle-input.js';

export function throttleContract({ make, settle, advance }) {
  const join = async (throttle, ...calls) => {
    const waiters = calls.map((options) => track(throttle.acquire(options)));
    await settle();
    return waiters;
  };
  const served = (waiters) => waiters.map(({ state }) => state[0]).join('');
  const release = async (permit) => (await permit.release(), settle());
  const attempt = async (action) => action();

  describe('takes from all its limits or none', () => {
    it('spends no rate while it waits for a slot, so there is no burst when the slot is freed', async () => {
      const throttle = make({ slots: { limit: 4 }, rate: { limit: 2, interval: 100 } });
      const held = await throttle.acquire({ weights: { slots: 4 } });
      const waiters = await join(throttle, {}, {}, {}, {});
      await advance(500);
      expect(await throttle.available()).to.eql({ slots: 0, rate: 2 });
      await release(held);
      await advance(99);
      expect(served(waiters)).to.equal('ffpp');
      await advance(1);
      expect(served(waiters)).to.equal('ffff');
    });

    it('holds no slot while it waits for a rate', async () => {
      const throttle = make({ slots: { limit: 1 }, rate: { limit: 1, interval: 100, perKey: true } });
      await throttle.do(() => {}, { key: 'busy' });
      expect(served(await join(throttle, { key: 'busy' }, { key: 'quiet' }))).to.equal('pf');
    });

    it('takes nothing for a try that one limit refuses', async () => {
      const throttle = make({ rate: { limit: 5, interval: 100 }, slots: { limit: 1 } });
      await throttle.tryAcquire();
      expect([await throttle.tryAcquire(), await throttle.available()]).to.eql([
        undefined,
        { rate: 4, slots: 0 },
      ]);
    });

    it('lets a weight of 0 through a full limit, but not past its turn', async () => {
      const throttle = make({ bytes: { limit: 2 } });
      const first = await throttle.tryAcquire({ weights: { bytes: 2 } });
      expect(await throttle.tryAcquire({ weights: { bytes: 0 } })).not.to.equal(undefined);
      const waiters = await join(throttle, { weights: { bytes: 1 } }, { weights: { bytes: 0 } });
      expect([served(waiters), await throttle.tryAcquire({ weights: { bytes: 0 } })]).to.eql([
        'pp',
        undefined,
      ]);
      await release(first);
      expect(served(waiters)).to.equal('ff');
    });

    it('knows no bound with Infinity, and no room with 0', async () => {
      const rate = { limit: Infinity, interval: 100 };
      const endless = make({ slots: { limit: Infinity }, window: rate, bucket: { ...rate, burst: 3 } });
      await join(endless, ...range(5).map(() => ({ weights: { window: 2 ** 40, bucket: 3 } })));
      expect(await endless.available()).to.eql({ slots: Infinity, window: Infinity, bucket: 3 });
      const shut = make({ none: { limit: 0, interval: 100 } });
      expect([await shut.tryAcquire(), await shut.timeUntilRoom()]).to.eql([undefined, Infinity]);
    });
  });

  describe('a rate', () => {
    it("has no burst at the window's edge, and holds nobody up for too long", async () => {
      const throttle = make({ rate: { limit: 3, interval: 100 } });
      await throttle.do(() => {});
      await advance(90);
      const waiters = await join(throttle, {}, {}, {}, {});
      const seen = [served(waiters)];
      for (const millis of [10, 89, 1]) seen.push((await advance(millis), served(waiters)));
      expect(seen).to.eql(['ffpp', 'fffp', 'fffp', 'ffff']);
    });

    for (const [kind, burst] of [['window'], ['bucket', 1]]) {
      it(`counts from the end where it is told to, in a ${kind}`, async () => {
        const throttle = make({ rate: { limit: 1, interval: 100, burst, from: 'end' } });
        const waiters = await join(throttle, {}, {});
        await advance(300);
        expect([served(waiters), await throttle.timeUntilRoom()]).to.eql(['fp', 100]);
        await release(waiters[0].value);
        await advance(99);
        expect([served(waiters), await throttle.timeUntilRoom()]).to.eql(['fp', 1]);
        await advance(1);
        expect(served(waiters)).to.equal('ff');
      });
    }

    it('starts a bucket full, and refills it evenly', async () => {
      const throttle = make({ rate: { limit: 10, interval: 1_000, burst: 3 } });
      const waiters = await join(throttle, {}, {}, {}, {}, {});
      const seen = [served(waiters)];
      for (const millis of [99, 1, 100]) seen.push((await advance(millis), served(waiters)));
      expect(seen).to.eql(['fffpp', 'fffpp', 'ffffp', 'fffff']);
      await advance(2_000);
      expect(await throttle.available()).to.eql({ rate: 3 });
    });

    it('tells exactly how long a heavy call would wait, behind many light ones', async () => {
      const throttle = make({ tokens: { limit: 100, interval: 1_000 }, slots: { limit: 100 } });
      for (let call = 0; call < 100; call++) await throttle.do(() => {}).then(() => advance(1));
      expect(await throttle.timeUntilRoom({ weights: { tokens: 70 } })).to.equal(969);
      const waiters = await join(throttle, { weights: { tokens: 70 } });
      await advance(968);
      expect(served(waiters)).to.equal('p');
      await advance(1);
      expect(served(waiters)).to.equal('f');
      expect(await throttle.timeUntilRoom({ weights: { tokens: 0, slots: 100 } })).to.equal(Infinity);
    });
  });

  describe('adjust', () => {
    it('changes what is held at once, and serves who then fits', async () => {
      const throttle = make({ bytes: { limit: 10 }, tokens: { limit: 10, interval: 100, from: 'end' } });
      const [first, second] = await join(
        throttle,
        { weights: { bytes: 0, tokens: 9 } },
        { weights: { tokens: 5 } },
      );
      await first.value.adjust({ bytes: 6, tokens: 2 });
      await settle();
      expect([second.state, await throttle.available()]).to.eql(['fulfilled', { bytes: 3, tokens: 3 }]);
      await release(first.value);
      expect(await throttle.available()).to.eql({ bytes: 9, tokens: 3 });
    });

    it('counts when nobody awaits it before the release', async () => {
      const rate = { limit: 10, interval: 100 };
      const throttle = make({ start: rate, end: { ...rate, from: 'end' } });
      await throttle.do(({ adjust }) => void adjust({ start: 2, end: 3 }), { weights: { start: 9, end: 9 } });
      expect(await throttle.available()).to.eql({ start: 8, end: 7 });
    });

    it('makes later callers wait off an excess, and refunds nothing that has left the window', async () => {
      const throttle = make({ tokens: { limit: 10, interval: 100 } });
      const permit = await throttle.tryAcquire({ weights: { tokens: 4 } });
      await advance(60);
      await permit.adjust({ tokens: 25 });
      expect([await throttle.available(), await throttle.timeUntilRoom()]).to.eql([{ tokens: 0 }, 100]);
      await advance(100);
      await throttle.tryAcquire({ weights: { tokens: 7 } });
      await permit.adjust({ tokens: 0 });
      expect(await throttle.available()).to.eql({ tokens: 3 });
    });

    it('refunds to a bucket all that was reserved, while it has not been near full', async () => {
      const throttle = make({ tokens: { limit: 50, interval: 1_000, burst: 1_000 } });
      const permits = await join(throttle, ...range(10).map(() => ({ weights: { tokens: 100 } })));
      await advance(2_000);
      const seen = [];
      for (const { value } of permits)
        seen.push((await value.adjust({ tokens: 0 }), await throttle.available()));
      expect(seen.map(({ tokens }) => tokens)).to.eql([200, 300, 400, 500, 600, 700, 800, 900, 1_000, 1_000]);
    });

    it('refunds to a bucket nothing that would have spilled', async () => {
      const throttle = make({ tokens: { limit: 1, interval: 10, burst: 10 } });
      const permit = await throttle.tryAcquire({ weights: { tokens: 6 } });
      await advance(40);
      await throttle.tryAcquire({ weights: { tokens: 7 } });
      await permit.adjust({ tokens: 0 });
      expect(await throttle.available()).to.eql({ tokens: 3 });
    });

    it("refunds a call's latest charge first, each as of its own time", async () => {
      const throttle = make({ tokens: { limit: 1, interval: 10, burst: 10 } });
      const permit = await throttle.tryAcquire({ weights: { tokens: 4 } });
      await advance(30);
      await throttle.tryAcquire({ weights: { tokens: 3 } });
      await permit.adjust({ tokens: 9 });
      const seen = [];
      for (const tokens of [5, 0]) seen.push((await permit.adjust({ tokens }), await throttle.available()));
      expect(seen).to.eql([{ tokens: 5 }, { tokens: 7 }]);
    });

    it('is refused after the release, which counts once', async () => {
      const throttle = make({ slots: { limit: 2 } });
      const [{ value: permit }] = await join(throttle, {}, {});
      await Promise.all([permit.release(), permit.release()]);
      await expectRejection(
        attempt(() => permit.adjust({ slots: 0 })),
        ClosedError,
        /released/,
      );
      expect(await throttle.available()).to.eql({ slots: 1 });
    });
  });

  describe('keys', () => {
    for (const own of [{}, { own: { limit: 9, interval: 1_000, perKey: true } }]) {
      it(`take turns, so a backlog of one starves no other, ${own.own ? 'with' : 'without'} own limits`, async () => {
        const throttle = make({ slots: { limit: 1 }, ...own });
        const [order, held] = [[], await throttle.acquire({ key: 'first' })];
        const calls = [...'aaaaabbc'].map((key) => throttle.do(() => order.push(key), { key }));
        await settle();
        await Promise.all([held.release(), ...calls]);
        expect(order.join('')).to.equal('abcabaaa');
      });
    }

    it('wait for the first of them, however heavy, and move up when it gives up', async () => {
      const throttle = make({ bytes: { limit: 2 } });
      const { signal, abort } = watchedSignal();
      await throttle.tryAcquire();
      const waiters = await join(throttle, { key: 'heavy', weights: { bytes: 2 }, signal }, { key: 'light' });
      expect(served(waiters)).to.equal('pp');
      abort();
      await settle();
      expect(served(waiters)).to.equal('rf');
    });

    it('hold up no other once they are paused, though they were first', async () => {
      const throttle = make({ bytes: { limit: 2 } });
      const held = await throttle.tryAcquire();
      const waiters = await join(throttle, { key: 'heavy', weights: { bytes: 2 } }, { key: 'light' });
      await throttle.pauseFor(100, 'heavy');
      await settle();
      expect(served(waiters)).to.equal('pf');
      await Promise.all([held, waiters[1].value].map(release));
      expect(served(waiters)).to.equal('pf');
      await advance(100);
      expect(served(waiters)).to.equal('ff');
    });

    it("wait under the latest answer of a limit's function", async () => {
      let plan = 0;
      const throttle = make({ own: { limit: () => plan, perKey: true } });
      const waiters = await join(throttle, ...[1, 3, 1, 1].map((own) => ({ key: 'k', weights: { own } })));
      plan = 2;
      expect(await throttle.tryAcquire({ key: 'k' })).to.equal(undefined);
      await settle();
      expect(served(waiters)).to.equal('frfp');
      expect(waiters[1].value).to.be.instanceOf(RangeError);
      plan = 4;
      waiters.push(...(await join(throttle, { key: 'k' }, { key: 'k' })));
      expect(served(waiters)).to.equal('frfffp');
    });
  });

  describe('status', () => {
    const outlook = async (throttle, key) =>
      Object.values(await throttle.status(key)).map(({ remaining, reset }) => [remaining, reset]);

    it("gives each limit's numbers for a key, and a reset of 0 while nothing counts", async () => {
      const throttle = make({
        slots: { limit: Infinity },
        plan: { limit: (key) => key.length, interval: 100, perKey: true },
        bucket: { limit: 1, interval: 10, burst: 5 },
      });
      expect(await throttle.status('abc')).to.eql({
        slots: { limit: Infinity, interval: undefined, burst: undefined, remaining: Infinity, reset: 0 },
        plan: { limit: 3, interval: 100, burst: undefined, remaining: 3, reset: 0 },
        bucket: { limit: 1, interval: 10, burst: 5, remaining: 5, reset: 0 },
      });
      await expectRejection(
        attempt(() => throttle.status()),
        TypeError,
        /limits\.plan is perKey/,
      );
    });

    it('tells when a rate next has more, also after a refund and an excess', async () => {
      const throttle = make({
        window: { limit: 5, interval: 100 },
        bucket: { limit: 1, interval: 50, burst: 5 },
      });
      const first = await throttle.tryAcquire();
      await advance(30);
      const second = await throttle.tryAcquire();
      expect(await outlook(throttle)).to.eql([
        [3, 70],
        [3, 20],
      ]);
      await first.adjust({ window: 0 });
      await second.adjust({ bucket: 6 });
      expect(await outlook(throttle)).to.eql([
        [4, 100],
        [0, 120],
      ]);
    });

    it('has a reset of Infinity where only a release helps, or the limit is 0', async () => {
      const rate = { limit: 2, interval: 100 };
      const throttle = make({
        slots: { limit: 2 },
        end: { ...rate, from: 'end' },
        none: { ...rate, limit: 0 },
      });
      const permit = await throttle.tryAcquire({ weights: { none: 0 } });
      expect(await outlook(throttle)).to.eql([
        [1, Infinity],
        [1, Infinity],
        [0, Infinity],
      ]);
      await release(permit);
      expect(await outlook(throttle)).to.eql([
        [2, 0],
        [1, 100],
        [0, Infinity],
      ]);
    });

    it('has nothing remaining until a pause is over', async () => {
      const throttle = make({ slots: { limit: 2 }, rate: { limit: 1, interval: 100 } });
      await throttle.do(() => {});
      await throttle.pauseFor(40, 'k');
      expect(await outlook(throttle, 'k')).to.eql([
        [0, 40],
        [0, 100],
      ]);
    });
  });

  describe('reset', () => {
    const rate = { limit: 1, interval: 100 };

    it("of a key forgets that key's own rates and pause, and serves its waiters", async () => {
      const throttle = make({
        window: { ...rate, perKey: true },
        bucket: { ...rate, burst: 1, perKey: true },
        shared: { ...rate, limit: 9 },
      });
      const waiters = await join(throttle, ...[...'aabb'].map((key) => ({ key })));
      await throttle.pauseFor(1e9, 'a');
      for (const key of ['a', 'unknown']) await throttle.reset(key);
      await settle();
      expect([served(waiters), await throttle.available('a')]).to.eql([
        'fffp',
        { window: 0, bucket: 0, shared: 6 },
      ]);
    });

    it('of a key leaves the pause of all, which one with no key lifts with the shared rates', async () => {
      const throttle = make({ window: rate, bucket: { ...rate, burst: 1 }, own: { limit: 9, perKey: true } });
      const waiters = await join(throttle, ...range(3).map(() => ({ key: 'k' })));
      await throttle.pauseFor(500);
      await throttle.reset('k');
      expect(await throttle.timeUntilRoom({ key: 'k' })).to.equal(500);
      await throttle.reset();
      await settle();
      expect(served(waiters)).to.equal('ffp');
    });

    for (const [kind, burst] of [['window'], ['bucket', 9]]) {
      it(`leaves what is held, and refunds nothing that a ${kind} has forgotten`, async () => {
        const nine = { limit: 9, interval: 100, burst };
        const throttle = make({ slots: { limit: 9 }, start: nine, end: { ...nine, from: 'end' } });
        const permit = await throttle.tryAcquire({ weights: { start: 5, end: 5 } });
        await throttle.reset();
        expect(await throttle.available()).to.eql({ slots: 8, start: 9, end: 4 });
        await throttle.tryAcquire({ weights: { start: 4, end: 0 } });
        await permit.adjust({ start: 7 });
        expect(await throttle.available()).to.include({ start: 3 });
        await permit.adjust({ start: 0 });
        await release(permit);
        expect(await throttle.available()).to.eql({ slots: 8, start: 5, end: 4 });
      });
    }
  });

  it('pauses one key or all, and never shortens a pause', async () => {
    const throttle = make({ slots: { limit: 9 } });
    for (const pause of [[200, 'a'], [50, 'a'], [100], [10]]) await throttle.pauseFor(...pause);
    const waiters = await join(throttle, { key: 'a' }, { key: 'b' }, {});
    expect([await throttle.available('b'), await throttle.timeUntilRoom({ key: 'a' })]).to.eql([
      { slots: 0 },
      200,
    ]);
    const seen = [];
    for (const millis of [99, 1, 99, 1]) seen.push((await advance(millis), served(waiters)));
    expect(seen).to.eql(['ppp', 'pff', 'pff', 'fff']);
  });

  it('refuses at maxWaiting only those who would have to wait, for each key', async () => {
    const throttle = make({ own: { limit: 2, perKey: true } });
    const { signal, abort } = watchedSignal();
    const waiters = await join(throttle, ...[...'aaaaabbb'].map((key) => ({ key, maxWaiting: 2, signal })));
    expect(served(waiters)).to.equal('ffpprffp');
    await expectRejection(throttle.acquire({ key: 'a', maxWaiting: 1 }), OverflowError, /maxWaiting of 1/);
    abort();
    const later = await join(throttle, ...[0, 1].map((maxWaiting) => ({ key: 'a', maxWaiting })));
    expect([waiters[4].value.code, later[0].value.code, later[1].state]).to.eql([
      'ERR_OVERFLOW',
      'ERR_OVERFLOW',
      'pending',
    ]);
  });

  it('lets holders finish once it is closed', async () => {
    const throttle = make({ bytes: { limit: 2 } });
    const waiters = await join(
      throttle,
      ...[1, 2, 1].map((bytes) => ({ key: `${bytes}`, weights: { bytes } })),
    );
    await throttle.close();
    await settle();
    expect([states(waiters), await throttle.tryAcquire()]).to.eql([
      ['fulfilled', 'rejected', 'rejected'],
      undefined,
    ]);
    await expectRejection(throttle.acquire(), ClosedError, /^The throttle is closed$/);
    await waiters[0].value.adjust({ bytes: 2 });
    await release(waiters[0].value);
    expect(await throttle.available()).to.eql({ bytes: 2 });
  });

  it('takes any name for a limit, and keeps a copy of what it was given', async () => {
    const limits = JSON.parse(
      '{ "__proto__": { "limit": 3 }, "constructor": { "limit": 4 }, "aborted": { "limit": 5 } }',
    );
    const throttle = make(limits);
    limits.aborted.limit = 0;
    const weights = { aborted: 2, constructor: undefined };
    const permit = await throttle.tryAcquire({ weights });
    weights.aborted = 0;
    expect(Object.values(await throttle.available())).to.eql([2, 3, 3]);
    await permit.release();
    expect(Object.values(await throttle.available())).to.eql([3, 4, 5]);
  });

  describe('refuses by name, and changes nothing', () => {
    it('bad limits', () => {
      for (const [limits, type, message] of badLimits) expect(() => make(limits)).to.throw(type, message);
    });

    it('a bad call', async () => {
      const throttle = make(strictLimits);
      for (const [options, type, message] of badCalls) {
        await expectRejection(throttle.acquire(options), type, message);
        await expectRejection(throttle.do(thrower('ran'), options), type, message);
        for (const method of ['tryAcquire', 'timeUntilRoom'])
          await expectRejection(
            attempt(() => throttle[method](options)),
            type,
            message,
          );
      }
      await expectRejection(
        throttle.acquire({ key: 'good', maxWaiting: -1 }),
        RangeError,
        /^maxWaiting .*-1/,
      );
      await expectRejection(
        attempt(() => throttle.available()),
        TypeError,
        /limits\.plan is perKey/,
      );
      await expectRejection(
        attempt(() => throttle.pauseFor()),
        TypeError,
        /^millis .*undefined/,
      );
      expect(await rejection(throttle.acquire({ key: 'good', signal: AbortSignal.abort(7) }))).to.equal(7);
      expect(await throttle.available('good')).to.eql({ slots: 2, tokens: 10, bucket: 5, plan: 3 });
    });

    it('a bad adjustment', async () => {
      const throttle = make(strictLimits);
      const permit = await throttle.tryAcquire({ key: 'good' });
      for (const [weights, type, message] of badWeights)
        await expectRejection(
          attempt(() => permit.adjust(weights)),
          type,
          message,
        );
      expect(await throttle.available('good')).to.eql({ slots: 1, tokens: 9, bucket: 4, plan: 2 });
    });
  });
}
