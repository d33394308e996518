import { expect } from 'chai';
import { AsyncQueue, ClosedError } from 'waitline';

describe('AsyncQueue', () => {
  it('refuses an argument, which would look like a limit or first elements', () => {
    expect(() => new AsyncQueue(10)).to.throw(TypeError, /AsyncQueue's argument.*AsyncLimitedQueue.*10/);
    expect(() => new AsyncQueue([1])).to.throw(TypeError);
  });

  it('keeps what queueAll stored before its source threw', () => {
    const queue = new AsyncQueue();
    function* source() {
      yield 1;
      throw new SyntaxError('bad row');
    }
    expect(() => queue.queueAll(source())).to.throw(SyntaxError);
    expect(queue.toArray()).to.eql([1]);
  });

  it('pulls nothing in queueAll once closed', () => {
    const queue = new AsyncQueue();
    const source = [1].values();
    queue.close();
    expect(() => queue.queueAll(source)).to.throw(ClosedError);
    expect([...source]).to.eql([1]);
  });
});
