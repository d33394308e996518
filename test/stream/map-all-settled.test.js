import { expect } from 'chai';
import fc from 'fast-check';
import { AsyncQueue, mapAllSettled } from 'waitline';
import {
  deferred,
  expectRejection,
  microtasks,
  range,
  rejection,
  rethrownBy,
  settle,
  thrower,
  track,
} from '../helpers/async.js';
import { check, listOf } from '../helpers/property.js';
import { asAsync, controlledCalls, counting, manualSource, watchedSignal } from '../helpers/sources.js';

const controlled = (source, options) => controlledCalls(mapAllSettled, source, options);
const fulfilled = (item, value) => ({ status: 'fulfilled', value, item });
const rejected = (item, reason) => ({ status: 'rejected', reason, item });

describe('mapAllSettled', () => {
  it('keeps its limit, and has an outcome for each value taken, in order, whenever it is stopped', () => {
    const job = fc.record({ delay: fc.nat(12), ends: fc.constantFrom('returns', 'rejects', 'throws') });
    const run = async (jobs, concurrency, isAsync, stopAfter) => {
      const stop = new AbortController();
      const [taken, progress] = [[], []];
      let [started, running, startedBeforeStop] = [0, 0, Infinity];
      function* source() {
        for (const job of jobs) yield (taken.push(job), job);
      }
      const mapper = ({ delay, ends }, { index, signal }) => {
        started++;
        if (running === concurrency) throw 'over the limit';
        if (ends === 'throws') throw index;
        running++;
        return microtasks(delay).then(() => {
          running--;
          signal.throwIfAborted();
          return ends === 'returns' ? index : Promise.reject(index);
        });
      };
      void microtasks(stopAfter).then(() => ((startedBeforeStop = started), stop.abort('stopped')));
      const options = { concurrency, stop: stop.signal, onProgress: (now) => progress.push(now) };
      const outcomes = await mapAllSettled(isAsync ? asAsync(source()) : source(), mapper, options);
      await settle();
      const expected = (job, index) =>
        index >= started
          ? rejected(job, 'stopped')
          : (job.ends === 'returns' ? fulfilled : rejected)(job, index);
      expect(outcomes).to.eql(taken.map(expected));
      expect(started).to.be.within(taken.length - 1, startedBeforeStop);
      expect(progress.map(({ done }) => done - 1)).to.eql(range(started));
      const failures = jobs.slice(0, started).filter(({ ends }) => ends !== 'returns');
      expect(progress.at(-1)?.failed ?? 0).to.equal(failures.length);
    };
    const width = fc.integer({ min: 1, max: 4 });
    return check(fc.asyncProperty(listOf(job, 20), width, fc.boolean(), fc.nat(200), run), 400);
  });

  it('goes on after any error of fn, and leaves no listener', async () => {
    const [aborting, stopping] = [watchedSignal(), watchedSignal()];
    const options = { concurrency: 1, signal: aborting.signal, stop: stopping.signal };
    expect(await mapAllSettled([undefined, null, 'ok'], (item) => item ?? thrower(item)(), options)).to.eql([
      rejected(undefined, undefined),
      rejected(null, null),
      fulfilled('ok', 'ok'),
    ]);
    expect([aborting.listeners(), stopping.listeners()]).to.eql([0, 0]);
  });

  for (const cause of ['source', 'signal']) {
    it(`on an error of the ${cause} fires the signals, waits for the calls, and rejects`, async () => {
      const [source, { signal, abort }] = [manualSource(), watchedSignal()];
      const { calls, results } = controlled(source, { concurrency: 2, signal });
      const outcome = track(results);
      source.push('a');
      await settle();
      (cause === 'source' ? source.fail : abort)('broken');
      await settle();
      source.push('late');
      await settle();
      expect([outcome.state, calls.length, calls[0].context.signal.aborted]).to.eql(['pending', 1, true]);
      calls[0].resolve();
      expect(await outcome.settled).to.include({ state: 'rejected', value: 'broken' });
    });
  }

  it('rejects bad arguments, and leaves the source alone', async () => {
    const source = manualSource();
    const given = (options) => mapAllSettled(source, String, { concurrency: 1, ...options });
    await expectRejection(mapAllSettled(source, String), TypeError, /^options .*undefined/);
    await expectRejection(given({ concurrency: 0 }), RangeError, /^concurrency .*0/);
    await expectRejection(given({ stop: new AbortController() }), TypeError, /^stop .*AbortController/);
    await expectRejection(given({ signal: 1 }), TypeError, /^signal .*1/);
    await expectRejection(given({ onProgress: true }), TypeError, /^onProgress .*true/);
    expect(source).to.include({ pulls: 0, returns: 0 });
  });

  describe('stop', () => {
    it('pulls nothing, and closes the source, when it has already fired', async () => {
      const source = manualSource();
      expect(await mapAllSettled(source, String, { concurrency: 1, stop: AbortSignal.abort() })).to.eql([]);
      expect(source).to.include({ pulls: 0, returns: 1 });
    });

    it('leaves in a queue what comes later', async () => {
      const [queue, { signal: stop, abort }] = [new AsyncQueue(), watchedSignal()];
      queue.queue('a');
      const results = mapAllSettled(queue, String, { concurrency: 2, stop });
      await settle();
      abort();
      queue.queue('b');
      expect([await results, queue.toArray()]).to.eql([[fulfilled('a', 'a')], ['b']]);
    });

    it("waits for a generator's open read, reports its value, and waits until it has closed", async () => {
      const [read, cleanUp, { signal: stop, abort }] = [deferred(), deferred(), watchedSignal()];
      async function* source() {
        try {
          yield await read.promise;
        } finally {
          await cleanUp.promise;
        }
      }
      const outcome = track(mapAllSettled(source(), thrower('started'), { concurrency: 1, stop }));
      abort('stopped');
      read.resolve('late');
      await settle();
      expect(outcome.state).to.equal('pending');
      cleanUp.reject('cannot close');
      expect((await outcome.settled).value).to.eql([rejected('late', 'stopped')]);
    });

    it('reports the value of a source that fires it while being read', async () => {
      const { signal: stop, abort } = watchedSignal();
      function* source() {
        yield 'a';
        abort('stopped');
        yield* 'bc';
      }
      const outcomes = await mapAllSettled(source(), String, { concurrency: 4, stop });
      expect(outcomes).to.eql([fulfilled('a', 'a'), rejected('b', 'stopped')]);
    });

    it('gives way to the signal, which waits for no read', async () => {
      const [source, stopping, aborting] = [manualSource(), watchedSignal(), watchedSignal()];
      const options = { concurrency: 2, stop: stopping.signal, signal: aborting.signal };
      const { calls, results } = controlled(source, options);
      source.push('a');
      await settle();
      stopping.abort();
      await settle();
      expect(calls[0].context.signal.aborted).to.equal(false);
      aborting.abort('now');
      calls[0].reject(calls[0].context.signal.reason);
      expect([await rejection(results), source.returns]).to.eql(['now', 1]);
    });

    it('starts no further call when onProgress fires it', async () => {
      const [source, { signal: stop, abort }] = [counting(), watchedSignal()];
      const onProgress = ({ failed }) => failed === 3 && abort();
      const outcomes = await mapAllSettled(source, thrower('bad'), { concurrency: 1, stop, onProgress });
      expect([outcomes.length, source.pulls, source.returns]).to.eql([3, 3, 1]);
    });
  });

  describe('onProgress', () => {
    async function totalsOf(source, fn = String) {
      const totals = [];
      await mapAllSettled(source, fn, { concurrency: 1, onProgress: ({ total }) => totals.push(total) });
      return totals;
    }

    it('knows the total of an array, a Set and a Map only', async () => {
      for (const source of [[1, 2], new Set('ab'), new Map(['ab', 'cd'].map((pair) => [...pair]))])
        expect(await totalsOf(source)).to.eql([2, 2]);
      for (const source of [[1].values(), asAsync([1])]) expect(await totalsOf(source)).to.eql([undefined]);
    });

    it('keeps the total right when fn adds to the source, or removes what it has done', async () => {
      const [growing, shrinking] = [[0], new Set('abc')];
      expect(await totalsOf(growing, (item) => item === 0 && growing.push(1, 2))).to.eql([3, 3, 3]);
      expect(await totalsOf(shrinking, (item) => shrinking.delete(item))).to.eql([3, 3, 3]);
    });

    it('harms no outcome when it throws, and is rethrown from a microtask', async () => {
      const options = { concurrency: 1, onProgress: thrower('display broke') };
      const run = async () => expect(await mapAllSettled([1], String, options)).to.eql([fulfilled(1, '1')]);
      expect(await rethrownBy(run)).to.eql(['display broke']);
    });
  });
});
