import { expect } from 'chai';
import { fromPush, OverflowError } from 'waitline';
import {
  collect,
  collectUntilError,
  deferred,
  rejection,
  rethrownBy,
  settle,
  thrower,
  track,
} from '../helpers/async.js';
import { watchedSignal } from '../helpers/sources.js';

const FAILURE = new Error('failed');

function bridge(options, teardown = () => {}) {
  const parts = { teardowns: 0, dropped: [] };
  const setup = (sink) => (Object.assign(parts, sink), () => (parts.teardowns++, teardown()));
  parts.iterator = fromPush(setup, { onDrop: (value) => parts.dropped.push(value), ...options });
  return parts;
}

describe('fromPush', () => {
  for (const ending of ['end', 'fail']) {
    it(`tears down at once, and once, on ${ending}, and then ignores the sink`, async () => {
      const stream = bridge();
      expect(stream.push(1)).to.equal(true);
      stream[ending](FAILURE);
      expect([stream.teardowns, stream.push(2)]).to.eql([1, false]);
      stream.fail('too late');
      stream.end();
      if (ending === 'end') expect(await collect(stream.iterator)).to.eql([1]);
      else expect(await collectUntilError(stream.iterator)).to.eql({ values: [1], error: FAILURE });
      expect([stream.teardowns, stream.dropped]).to.eql([1, []]);
    });
  }

  it('tears down a setup that ends the stream itself, and needs no teardown', async () => {
    let teardowns = 0;
    expect(await collect(fromPush((sink) => (sink.push(1), sink.end(), () => teardowns++)))).to.eql([1]);
    expect(await collect(fromPush((sink) => (sink.end(), 'not a function')))).to.eql([]);
    expect(teardowns).to.equal(1);
  });

  it('undoes an async setup that finishes after return()', async () => {
    const [subscribed, log] = [deferred(), []];
    const iterator = fromPush(() => subscribed.promise);
    const read = iterator.next();
    const closing = iterator.return().then(() => log.push('returned'));
    expect((await read).done).to.equal(true);
    subscribed.resolve(async () => (await settle(), log.push('torn down')));
    await closing;
    expect(log).to.eql(['torn down', 'returned']);
  });

  it('fails, after its values, when setup throws or rejects', async () => {
    for (const setup of [
      (sink) => (sink.push(1), thrower(FAILURE)()),
      async (sink) => (sink.push(1), sink.end(), thrower(FAILURE)()),
    ]) {
      expect(await collectUntilError(fromPush(setup))).to.eql({ values: [1], error: FAILURE });
    }
  });

  it("gives a teardown's error to return(), or to a stream that would have ended cleanly", async () => {
    expect(await rejection(bridge({}, thrower(FAILURE)).iterator.return())).to.equal(FAILURE);
    expect(await rejection(bridge({}, thrower(FAILURE)).iterator.throw('first'))).to.equal('first');
    const [ended, failed] = [bridge({}, () => Promise.reject(FAILURE)), bridge({}, thrower(FAILURE))];
    ended.push(1);
    ended.end();
    failed.fail('first');
    expect(await collectUntilError(ended.iterator)).to.eql({ values: [1], error: FAILURE });
    expect(await rejection(failed.iterator.next())).to.equal('first');
    expect((await failed.iterator.return()).done).to.equal(true);
  });

  it('tears down on abort with no read open, and never sets up after one', async () => {
    const { signal, abort } = watchedSignal();
    const stream = bridge({ signal }, thrower('ignored'));
    abort(FAILURE);
    expect([stream.teardowns, stream.push(1)]).to.eql([1, false]);
    const late = bridge({ signal });
    expect(late.push).to.equal(undefined);
    expect((await late.iterator.return()).done).to.equal(true);
    expect(await rejection(stream.iterator.next())).to.equal(FAILURE);
  });

  it('drains, then throws OverflowError, by default', async () => {
    const stream = bridge({ limit: 2 });
    expect([1, 2, 3, 4].map(stream.push)).to.eql([true, true, false, false]);
    expect([stream.teardowns, stream.dropped]).to.eql([1, [3]]);
    const { values, error } = await collectUntilError(stream.iterator);
    expect(values).to.eql([1, 2]);
    expect(error)
      .to.be.instanceOf(OverflowError)
      .and.include({ name: 'OverflowError', code: 'ERR_OVERFLOW' });
  });

  for (const [overflow, stored, kept, dropped] of [
    ['drop-oldest', true, [3, 4], [1, 2]],
    ['drop-newest', false, [1, 2], [3, 4]],
  ]) {
    it(`follows ${overflow}, and does not count a value that a read was waiting for`, async () => {
      const stream = bridge({ limit: 2, overflow });
      const read = track(stream.iterator.next());
      expect([0, 1, 2, 3, 4].map(stream.push)).to.eql([true, true, true, stored, stored]);
      stream.end();
      expect([await collect(stream.iterator), stream.dropped, read.value.value]).to.eql([kept, dropped, 0]);
    });
  }

  it('is unharmed by an onDrop that throws', async () => {
    const stream = bridge({ limit: 1, overflow: 'drop-oldest', onDrop: thrower(FAILURE) });
    expect(await rethrownBy(() => [1, 2].map(stream.push))).to.eql([FAILURE]);
    expect((await stream.iterator.next()).value).to.equal(2);
  });

  it('refuses bad arguments before it sets up', () => {
    const setup = thrower('must not run');
    expect(() => fromPush()).to.throw(TypeError, /setup/);
    expect(() => fromPush(setup, { limit: 0 })).to.throw(RangeError, /limit.*0/);
    expect(() => fromPush(setup, { overflow: 'drop' })).to.throw(RangeError, /overflow.*"drop"/);
    expect(() => fromPush(setup, { overflow: 1 })).to.throw(TypeError, /overflow.*1/);
    expect(() => fromPush(setup, { onDrop: 1 })).to.throw(TypeError, /onDrop/);
  });
});
