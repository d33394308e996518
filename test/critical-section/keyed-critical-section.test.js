import { expect } from 'chai';
import fc from 'fast-check';
import { KeyedCriticalSection } from 'waitline';
import { deferred, expectRejection, range, settle, track, useFakeClock } from '../helpers/async.js';
import { check, listOf, operation } from '../helpers/property.js';
import { watchedSignal } from '../helpers/sources.js';
import { interruptions, pick, takeOptions } from '../models/arbitraries.js';
import { same, Waits } from '../models/harness.js';

/** The reference: a caller runs when it shares no key with one that runs, or that waits ahead of it. */
class KeysModel {
  present = [];
  arrivals = 0;

  join(keys, { timeout = Infinity, priority = 0 }) {
    const caller = { keys, priority, arrival: this.arrivals++, timeLeft: timeout, state: 'pending' };
    this.present.push(caller);
    this.leave();
    if (timeout === 0) this.giveUp(caller, 'TimeoutError');
    return caller;
  }

  giveUp(caller, state) {
    if (caller?.state === 'pending') this.leave(Object.assign(caller, { state }));
  }

  leave(leaver) {
    this.present = this.present.filter((caller) => caller !== leaver);
    const runs = ({ state }) => state === 'granted';
    this.present.sort((a, b) => runs(b) - runs(a) || b.priority - a.priority || a.arrival - b.arrival);
    this.present.forEach((caller, index) => {
      const claimed = this.present.slice(0, index).flatMap((earlier) => earlier.keys);
      if (!caller.keys.some((key) => claimed.includes(key))) caller.state = 'granted';
    });
  }
}

describe('KeyedCriticalSection', () => {
  const time = useFakeClock();

  it('agrees with the reference model over overlapping keys, never deadlocks, and forgets every key', () => {
    const key = fc.nat(4);
    const operations = fc.oneof(
      operation('do', { keys: fc.tuple(key), options: takeOptions }),
      operation('doAll', { keys: fc.array(key, { maxLength: 4 }), options: takeOptions }),
      operation('doAll', { keys: fc.array(key, { maxLength: 4 }), options: takeOptions }),
      operation('finish', { pick }),
      ...interruptions,
    );
    const run = async (sequence) => {
      const keyed = new KeyedCriticalSection();
      const model = new KeysModel();
      const waits = new Waits();
      const running = () =>
        waits.all.filter(({ expected }) => expected.state === 'granted' && model.present.includes(expected));
      const finish = (wait) => wait && (wait.value(), model.leave(wait.expected));
      const compare = async () => {
        await settle();
        await waits.expectAgreement();
        same(keyed.size, new Set(model.present.flatMap((caller) => caller.keys)).size, 'size');
      };
      for (const { type, keys, options, pick } of sequence) {
        if (type === 'abort') model.giveUp(waits.abort(pick)[0], 'AbortError');
        else if (type === 'finish') finish(running()[pick % running().length]);
        else if (type === 'tick') {
          time.clock.tick(1);
          for (const caller of waits.records)
            if (--caller.timeLeft === 0) model.giveUp(caller, 'TimeoutError');
        } else if (keys) {
          const start = (given) =>
            new Promise((started, refused) => {
              keyed[type](type === 'do' ? keys[0] : keys, () => new Promise(started), given).catch(refused);
            });
          waits.start(model.join(keys, options), start, options);
        }
        await compare();
      }
      while (running().length > 0) (finish(running()[0]), await compare());
      expect([keyed.size, time.clock.countTimers()]).to.eql([0, 0]);
    };
    return check(fc.asyncProperty(listOf(operations, 40), run));
  });

  it('serves a doAll that overtakes another at one key and finds it holding a second', async () => {
    const keyed = new KeyedCriticalSection();
    const order = [];
    const held = await keyed.acquire('b');
    const calls = [0, 0, 1, 2].map((priority, index) =>
      keyed.doAll(['a', 'b'], () => order.push(index), { priority }),
    );
    held.release();
    await Promise.all(calls);
    expect([order, keyed.size]).to.eql([[3, 2, 0, 1], 0]);
  });

  for (const priority of [-1, 0, 1]) {
    it(`lends the key of a waiting doAll of priority ${priority} to a higher one, and keeps its place`, async () => {
      const keyed = new KeyedCriticalSection();
      const order = [];
      const held = await keyed.acquire('b');
      const calls = [
        keyed.doAll(['a', 'b'], () => order.push('both'), { priority }),
        keyed.do('a', () => order.push('equal'), { priority }),
      ];
      const urgent = await keyed.acquire('a', { priority: priority + 1, timeout: 0 });
      held.release();
      await settle();
      expect(order).to.eql([]);
      urgent.release();
      await Promise.all(calls);
      expect([order, keyed.size]).to.eql([['both', 'equal'], 0]);
    });
  }

  it('takes no key from a doAll that has them all, even before its function starts', async () => {
    const keyed = new KeyedCriticalSection();
    const finish = deferred();
    const both = keyed.doAll(['a', 'b'], () => finish.promise);
    const urgent = track(keyed.do('a', () => {}, { priority: 1 }));
    await settle();
    expect(urgent.state).to.equal('pending');
    finish.resolve();
    await both;
    expect((await urgent.settled).state).to.equal('fulfilled');
  });

  it('compares keys as a Map does', async () => {
    const keyed = new KeyedCriticalSection();
    const object = {};
    const permits = await Promise.all([NaN, 0, object, undefined].map((key) => keyed.acquire(key)));
    expect([NaN, -0, object, undefined, '0', {}].map((key) => keyed.isLocked(key))).to.eql([
      true,
      true,
      true,
      true,
      false,
      false,
    ]);
    for (const permit of permits) permit.release();
    expect(keyed.size).to.equal(0);
  });

  it('keeps a key through a hand-over, and through a stale release', async () => {
    const keyed = new KeyedCriticalSection();
    const first = await keyed.acquire('key');
    const second = keyed.acquire('key');
    first.release();
    const third = track(keyed.acquire('key'));
    await second;
    first.release();
    await settle();
    expect(third.state).to.equal('pending');
  });

  it('keeps no key for a call that is refused', async () => {
    const keyed = new KeyedCriticalSection();
    const refusals = [{ signal: AbortSignal.abort() }, { timeout: -1 }].flatMap((options) => [
      keyed.do('a', () => {}, options),
      keyed.acquire('b', options),
      keyed.doAll(['c', 'd'], () => {}, options),
    ]);
    const outcomes = Promise.allSettled([...refusals, keyed.do('e')]);
    expect(keyed.size).to.equal(0);
    expect((await outcomes).map((outcome) => outcome.status)).not.to.include('fulfilled');
  });

  describe('doAll', () => {
    it('refuses a bare string, and what is not iterable', async () => {
      const keyed = new KeyedCriticalSection();
      await expectRejection(
        keyed.doAll('ab', () => {}),
        TypeError,
        /keys must be a list, not one string, got "ab"/,
      );
      await expectRejection(
        keyed.doAll(7, () => {}),
        TypeError,
        /keys must be iterable, got 7/,
      );
    });

    it('takes no key when its iterable throws', async () => {
      const keyed = new KeyedCriticalSection();
      function* keys() {
        yield 'a';
        throw new SyntaxError('no more keys');
      }
      await expectRejection(
        keyed.doAll(keys(), () => {}),
        SyntaxError,
      );
      expect(keyed.size).to.equal(0);
    });

    for (const order of ['first to last', 'last to first']) {
      it(`aborts a chain of 20,000 on a flat stack, ${order}`, async () => {
        const keyed = new KeyedCriticalSection();
        const finish = deferred();
        const holder = keyed.do(0, () => finish.promise);
        const [head, rest] = [watchedSignal(), watchedSignal()];
        // With the tail's signal fired first, the head's leaving sets off the whole chain.
        if (order === 'last to first') rest.signal.addEventListener('abort', () => head.abort());
        const chain = range(20_000).map((key) =>
          keyed.doAll([key, key + 1], () => {}, {
            signal: (key === 0 && order === 'last to first' ? head : rest).signal,
          }),
        );
        rest.abort();
        expect(keyed.size).to.equal(1);
        const outcomes = await Promise.allSettled(chain);
        expect(new Set(outcomes.map((outcome) => outcome.reason?.name))).to.eql(new Set(['AbortError']));
        finish.resolve();
        await holder;
        expect(keyed.size).to.equal(0);
      });
    }
  });
});
