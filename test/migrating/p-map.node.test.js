import { expect } from 'chai';
import pMap, { pMapIterable, pMapSettled } from 'p-map';
import { mapAll, mapAllSettled, mapConcurrent } from 'waitline';
import { collect, range } from '../helpers/async.js';
import { ending, mapWithFailure, never, pass, sleep, useSharedClock } from './side-by-side.js';

const DURATIONS = [300, 100, 100];
const slowly = (millis) => sleep(millis).then(() => millis);

describe('coming from p-map', () => {
  useSharedClock();

  it('mapAll gives the same results at the same time', async () => {
    const tagged = async (millis, index) => `${index}: ${await slowly(millis)}`;
    const theirs = await ending(pMap(DURATIONS, tagged, { concurrency: 2 }));
    const ours = await ending(
      mapAll(DURATIONS, (millis, { index }) => tagged(millis, index), { concurrency: 2 }),
    );
    expect(ours)
      .to.eql(theirs)
      .and.eql({ at: 300, state: 'fulfilled', value: ['0: 300', '1: 100', '2: 100'] });
  });

  it('after an error or an abort both start no more, and only mapAll waits for the running calls', async () => {
    for (const [map, rejectedAt] of [
      [pMap, 100],
      [mapAll, 300],
    ]) {
      expect(await mapWithFailure(map)).to.eql({ rejectedAt, message: 'failed', started: [0, 1] });
      const stop = new AbortController();
      setTimeout(() => stop.abort('stopped'), 100);
      const mapping = map(DURATIONS, slowly, { concurrency: 1, signal: stop.signal });
      expect(await ending(mapping)).to.include({ at: rejectedAt, value: 'stopped' });
    }
  });

  it('pMapSettled is mapAllSettled, without the items', async () => {
    const fn = (millis) => sleep(millis).then(() => (millis === 300 ? 'done' : Promise.reject('failed')));
    const theirs = await ending(pMapSettled(DURATIONS, fn, { concurrency: 2 }));
    const ours = await ending(mapAllSettled(DURATIONS, fn, { concurrency: 2 }));
    const value = theirs.value.map((outcome, index) => ({ ...outcome, item: DURATIONS[index] }));
    expect(ours)
      .to.eql({ ...theirs, value })
      .and.include({ at: 300, state: 'fulfilled' });
  });

  it('buffer is backpressure, with twice the default', async () => {
    async function startedBehindSlowFirst(map, options) {
      let started = 0;
      const fn = (item) => (started++, item === 0 ? never() : item);
      void collect(map(range(20), fn, { concurrency: 2, ...options }));
      await pass(0);
      return started;
    }
    expect(await startedBehindSlowFirst(pMapIterable, { backpressure: 5 })).to.equal(5);
    expect(await startedBehindSlowFirst(mapConcurrent, { buffer: 5 })).to.equal(5);
    expect(await startedBehindSlowFirst(pMapIterable)).to.equal(2);
    expect(await startedBehindSlowFirst(mapConcurrent)).to.equal(4);
  });

  it('preserveOrder: false is ordered: false', async () => {
    for (const results of [
      pMapIterable(DURATIONS, slowly, { concurrency: 2, preserveOrder: false }),
      mapConcurrent(DURATIONS, slowly, { concurrency: 2, ordered: false }),
    ])
      expect((await ending(collect(results))).value).to.eql([100, 100, 300]);
  });
});
