import { expect } from 'chai';
import { batch } from 'waitline';
import { collect, collectUntilError, range, settle, track, useFakeClock } from '../helpers/async.js';
import { manualSource } from '../helpers/sources.js';

describe('batch', () => {
  const time = useFakeClock();

  it('yields full batches, and the rest before an end or an error', async () => {
    expect(await collect(batch(range(5), { size: 2, maxWait: 10 }))).to.eql([[0, 1], [2, 3], [4]]);
    const source = manualSource();
    source.push(1);
    source.fail('failed');
    expect(await collectUntilError(batch(source, { size: 2, maxWait: 10 }))).to.eql({
      values: [[1]],
      error: 'failed',
    });
    expect(time.clock.countTimers()).to.equal(0);
  });

  it('sends a partial batch maxWait after its first value, and keeps the value that was on its way', async () => {
    const source = manualSource();
    const batches = batch(source, { size: 5, maxWait: 100 });
    const first = track(batches.next());
    await time.clock.advance(500);
    source.push('a');
    await time.clock.advance(99);
    source.push('b');
    await settle();
    expect(first.state).to.equal('pending');
    await time.clock.advance(1);
    expect(first.value.value).to.eql(['a', 'b']);
    source.push('c');
    source.end();
    expect(await collect(batches)).to.eql([['c']]);
  });

  it('stops its timer when closed', async () => {
    const source = manualSource();
    const batches = batch(source, { size: 5, maxWait: 100 });
    const read = batches.next();
    source.push('a');
    await settle();
    await batches.return();
    expect([(await read).done, time.clock.countTimers()]).to.eql([true, 0]);
  });

  it('refuses bad options', () => {
    expect(() => batch([], 2)).to.throw(TypeError, /options.*2/);
    expect(() => batch([], { size: 0 })).to.throw(RangeError, /size.*0/);
    expect(() => batch([], { size: 1, maxWait: -1 })).to.throw(RangeError, /maxWait.*-1/);
  });
});
