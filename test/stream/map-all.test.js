import { expect } from 'chai';
import fc from 'fast-check';
import { mapAll } from 'waitline';
import {
  deferred,
  expectRejection,
  microtasks,
  range,
  rejection,
  settle,
  thrower,
  track,
} from '../helpers/async.js';
import { check, listOf } from '../helpers/property.js';
import { asAsync, controlledCalls, counting, manualSource, watchedSignal } from '../helpers/sources.js';

const controlled = (source, options) => controlledCalls(mapAll, source, options);

describe('mapAll', () => {
  it('keeps its limit and the order, throws the earliest error, and outlives its calls, under random delays', () => {
    const job = fc.record({ delay: fc.nat(12), fails: fc.nat(25).map((roll) => roll === 7) });
    const run = async (jobs, concurrency, isAsync) => {
      const errors = [];
      let [running, mostRunning] = [0, 0];
      const mapper = async ({ delay, fails }, { index }) => {
        mostRunning = Math.max(mostRunning, ++running);
        await microtasks(delay);
        running--;
        if (!fails) return index;
        errors.push(index);
        throw index;
      };
      const { value } = await track(mapAll(isAsync ? asAsync(jobs) : jobs, mapper, { concurrency })).settled;
      expect([value, running]).to.eql([errors[0] ?? range(jobs.length), 0]);
      expect(mostRunning).to.be.at.most(concurrency);
    };
    return check(fc.asyncProperty(listOf(job, 25), fc.integer({ min: 1, max: 4 }), fc.boolean(), run), 400);
  });

  it('pulls only what it can start, and lets no slow call hold up the others', async () => {
    const source = counting(Symbol.iterator, 50);
    const { signal, listeners } = watchedSignal();
    const { calls, results } = controlled(source, { concurrency: 2, signal });
    for (let index = 1; index < 50; index++) {
      expect(source.pulls).to.equal(index + 1);
      calls[index].resolve(index);
      await settle();
    }
    calls[0].resolve(0);
    expect(await results).to.eql(range(50));
    expect([source.returns, listeners(), calls[0].context.signal.aborted]).to.eql([0, 0, false]);
  });

  const endings = {
    'an error of fn': ({ calls }, error) => calls[1].reject(error),
    'an error of the source': ({ source }, error) => source.fail(error),
    'its signal': ({ abort }, error) => abort(error),
  };
  for (const [name, end] of Object.entries(endings)) {
    it(`on ${name} fires the signals, waits for the calls, and ignores what goes wrong later`, async () => {
      const source = manualSource();
      const { signal, abort, listeners } = watchedSignal();
      const { calls, results } = controlled(source, { concurrency: 4, signal });
      const outcome = track(results);
      range(3).forEach(source.push);
      await settle();
      calls[0].resolve();
      await settle();
      end({ calls, source, abort }, null);
      await settle();
      expect(source.returns).to.equal(name === 'an error of the source' ? 0 : 1);
      expect([calls[0].context.signal.aborted, calls[2].context.signal.aborted]).to.eql([false, true]);
      expect(calls[2].context.signal.reason === null).to.equal(name === 'its signal');
      source.push('late');
      calls[1].reject('later');
      abort('later');
      await settle();
      expect([outcome.state, calls.length]).to.eql(['pending', 3]);
      calls[2].resolve();
      expect(await outcome.settled).to.include({ state: 'rejected', value: null });
      expect(listeners()).to.equal(0);
    });
  }

  it('heeds its signal after the source has ended', async () => {
    const { signal, abort } = watchedSignal();
    const { calls, results } = controlled([0], { concurrency: 2, signal });
    await settle();
    abort('reason');
    calls[0].resolve();
    expect(await rejection(results)).to.equal('reason');
  });

  it('pulls nothing, and closes the source, when its signal has already fired', async () => {
    const source = manualSource();
    const { signal, abort, listeners } = watchedSignal();
    abort('reason');
    expect(await rejection(mapAll(source, String, { concurrency: 1, signal }))).to.equal('reason');
    expect([source.pulls, source.returns, listeners()]).to.eql([0, 1, 0]);
  });

  it('waits for the source to close, whose failure to do so replaces no error', async () => {
    const closing = deferred();
    const source = Object.assign(manualSource(), { return: () => closing.promise });
    source.push(1);
    const outcome = track(mapAll(source, thrower(undefined), { concurrency: 1 }));
    await settle();
    expect(outcome.state).to.equal('pending');
    closing.reject('cannot close');
    expect(await outcome.settled).to.include({ state: 'rejected', value: undefined });
  });

  it('stops an endless source at once, at any width, when fn throws or aborts synchronously', async () => {
    for (const aborts of [false, true]) {
      const [source, { signal, abort }] = [counting(), watchedSignal()];
      const stop = aborts ? () => abort('stop') : thrower('stop');
      const results = mapAll(source, (value) => value === 2 && stop(), { concurrency: Infinity, signal });
      expect([await rejection(results), source.pulls, source.returns]).to.eql(['stop', 3, 1]);
    }
  });

  for (const concurrency of [1, Infinity]) {
    it(`maps 200,000 values on a flat stack, ${concurrency} wide`, async () => {
      const results = await mapAll(Array(200_000).keys(), (value) => value, { concurrency });
      expect([results.length, results.findIndex((value, index) => value !== index)]).to.eql([200_000, -1]);
    });
  }

  it('hands fn a promise from a synchronous source as it is', async () => {
    const isPromise = (value) => value instanceof Promise;
    expect(await mapAll([deferred().promise, 1], isPromise, { concurrency: 1 })).to.eql([true, false]);
  });

  it('reports progress after each call, also for the one that fails and those that it cuts short', async () => {
    const seen = [];
    const { calls, results } = controlled(range(5), { concurrency: 2, onProgress: (now) => seen.push(now) });
    calls[1].resolve();
    await settle();
    calls[0].reject('first');
    calls[2].reject('aborted');
    expect(await rejection(results)).to.equal('first');
    expect(seen).to.eql(range(3).map((failed) => ({ done: failed + 1, failed, total: 5 })));
  });

  it('takes no notice of a stop option', async () => {
    expect(await mapAll([1], String, { concurrency: 1, stop: AbortSignal.abort() })).to.eql(['1']);
  });

  it('rejects bad arguments, and leaves the source alone', async () => {
    const source = manualSource();
    await expectRejection(mapAll(1, String, { concurrency: 1 }), TypeError, /source.*1/);
    await expectRejection(mapAll(source, 1, { concurrency: 1 }), TypeError, /fn.*1/);
    await expectRejection(mapAll(source, String), TypeError, /options.*undefined/);
    await expectRejection(mapAll(source, String, {}), TypeError, /concurrency.*undefined/);
    await expectRejection(mapAll(source, String, { concurrency: 0 }), RangeError, /concurrency.*0/);
    await expectRejection(mapAll(source, String, { concurrency: 1, signal: 1 }), TypeError, /signal.*1/);
    expect(source).to.include({ pulls: 0, returns: 0 });
  });
});
