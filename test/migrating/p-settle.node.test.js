import { expect } from 'chai';
import pSettle from 'p-settle';
import { mapAllSettled } from 'waitline';
import { ending, sleep, useSharedClock } from './side-by-side.js';

const DURATIONS = [300, 100, 100, 200];
const work = (millis, index) => sleep(millis).then(() => (index === 1 ? Promise.reject('failed') : index));
const essentials = ({ at, value: outcomes }) => ({
  at,
  outcomes: outcomes.map(({ status, value, reason }) => [status, value ?? reason]),
});
const OUTCOMES = [
  ['fulfilled', 0],
  ['rejected', 'failed'],
  ['fulfilled', 2],
  ['fulfilled', 3],
];

describe('coming from p-settle', () => {
  useSharedClock();

  it('a mapper gives the same outcomes at the same time, and ours name their items', async () => {
    const theirs = await ending(pSettle(DURATIONS, { mapper: work, concurrency: 2 }));
    const ours = await ending(
      mapAllSettled(DURATIONS, (millis, { index }) => work(millis, index), { concurrency: 2 }),
    );
    expect(essentials(ours)).to.eql(essentials(theirs)).and.eql({ at: 400, outcomes: OUTCOMES });
    expect(ours.value.map(({ item }) => item)).to.eql(DURATIONS);
    expect(theirs.value.map(({ isRejected }) => isRejected)).to.eql(
      ours.value.map(({ status }) => status === 'rejected'),
    );
  });

  it('functions are called under the limit', async () => {
    const functions = DURATIONS.map((millis, index) => () => work(millis, index));
    const theirs = await ending(pSettle(functions, { concurrency: 1 }));
    const ours = await ending(mapAllSettled(functions, (fn) => fn(), { concurrency: 1 }));
    expect(essentials(ours)).to.eql(essentials(theirs)).and.eql({ at: 700, outcomes: OUTCOMES });
  });

  it('promises need only Promise.allSettled', async () => {
    const theirs = await ending(pSettle(DURATIONS.map(work)));
    const ours = await ending(Promise.allSettled(DURATIONS.map(work)));
    expect(essentials(ours)).to.eql(essentials(theirs)).and.eql({ at: 300, outcomes: OUTCOMES });
  });
});
