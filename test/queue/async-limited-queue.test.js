import { expect } from 'chai';
import { AsyncLimitedQueue, AsyncQueue, TimeoutError } from 'waitline';
import { collect, expectRejection, range, settle, states, thrower, track } from '../helpers/async.js';
import { counting } from '../helpers/sources.js';

/** Last in, first out, with only the methods that storage needs. */
function stack(...elements) {
  return {
    queue: (element) => void elements.push(element),
    poll: () => elements.pop(),
    size: () => elements.length,
  };
}

describe('AsyncLimitedQueue', () => {
  it('needs a finite limit', () => {
    expect(new AsyncLimitedQueue(3).limit).to.equal(3);
    for (const limit of [0, Infinity, 1.5])
      expect(() => new AsyncLimitedQueue(limit)).to.throw(RangeError, /limit/);
    expect(() => new AsyncLimitedQueue()).to.throw(TypeError, /limit.*undefined/);
  });

  const waysOut = {
    poll: (queue) => [queue.poll(), queue.poll()],
    dequeue: (queue) => Promise.all([queue.dequeue(), queue.dequeue()]),
    dequeueMany: (queue) => queue.dequeueMany(9),
    clear: (queue) => queue.clear(),
    iterate: (queue) => Promise.all([queue.iterate().next(), queue.iterate().next()]),
  };
  for (const [name, empty] of Object.entries(waysOut)) {
    it(`frees every slot when emptied by ${name}`, async () => {
      const queue = new AsyncLimitedQueue(2);
      queue.offerAll(counting());
      await empty(queue);
      await expectRejection(queue.dequeue({ timeout: 0 }), TimeoutError);
      expect(queue.offerAll(counting())).to.equal(2);
    });
  }

  it('passes 200,000 waiting producers through one slot', async () => {
    const queue = new AsyncLimitedQueue(1);
    void Promise.all(range(200_000).map((element) => queue.queue(element))).then(() => queue.close());
    expect((await collect(queue)).join()).to.equal(range(200_000).join());
  });

  describe('offerAll', () => {
    it('pulls only what fits, and closes an iterator that it opened', () => {
      const queue = new AsyncLimitedQueue(2);
      const source = counting();
      expect([queue.offerAll(source), queue.offerAll(source)]).to.eql([2, 0]);
      expect(source).to.include({ pulls: 2, returns: 1 });
    });

    it("leaves the caller's generator open", () => {
      const generator = (function* () {
        yield* [1, 2, 3];
      })();
      const queue = new AsyncLimitedQueue(2);
      expect([queue.offerAll(generator), queue.offerAll(generator)]).to.eql([2, 0]);
      expect([...generator]).to.eql([3]);
    });

    it('keeps no slot when its source ends or throws', () => {
      const queue = new AsyncLimitedQueue(3);
      const source = counting(Symbol.iterator, 1);
      expect(queue.offerAll(source)).to.equal(1);
      expect(source.returns).to.equal(0);
      expect(() => queue.offerAll({ [Symbol.iterator]: thrower(new SyntaxError()) })).to.throw(SyntaxError);
      expect(() => queue.offerAll(5)).to.throw(TypeError, /elements.*5/);
      expect(queue.offerAll(counting())).to.equal(2);
    });

    it('stores nothing once closed', () => {
      const queue = new AsyncLimitedQueue(3);
      queue.close();
      expect(queue.offerAll([1])).to.equal(0);
    });
  });

  describe('with storage', () => {
    it('takes its order, and counts what it already holds', async () => {
      const queue = new AsyncLimitedQueue(2, stack('a', 'b', 'c'));
      const producer = track(queue.queue('d'));
      expect([queue.size(), await queue.dequeue(), queue.size(), producer.state]).to.eql([
        3,
        'c',
        2,
        'pending',
      ]);
      expect([queue.poll(), ...queue.clear()]).to.eql(['b', 'd', 'a']);
    });

    it('says when it has no peek or toArray', () => {
      const queue = new AsyncLimitedQueue(2, stack('a'));
      expect(() => queue.peek())
        .to.throw(TypeError)
        .with.property('message', 'storage has no peek() method');
      expect(() => queue.toArray()).to.throw(TypeError, 'storage has no toArray() method');
    });

    it('refuses a limited queue, and what is not a queue', () => {
      const incomplete = ['queue', 'poll', 'size'].map((name) => ({ ...stack(), [name]: undefined }));
      for (const storage of [new AsyncLimitedQueue(1), [], null, ...incomplete]) {
        expect(() => new AsyncLimitedQueue(1, storage)).to.throw(
          TypeError,
          /storage must be a queue without a limit/,
        );
      }
    });

    it('gives an error in storing to that producer only', async () => {
      const storage = stack();
      const picky = {
        ...storage,
        queue: (element) => (element === 'bad' ? thrower(new SyntaxError())() : storage.queue(element)),
      };
      const queue = new AsyncLimitedQueue(1, picky);
      expect(() => queue.offer('bad')).to.throw(SyntaxError);
      const source = {
        [Symbol.iterator]: () => ({ next: () => ({ value: 'bad' }), return: () => (source.closed = true) }),
      };
      expect(() => queue.offerAll(source)).to.throw(SyntaxError);
      expect(source.closed).to.equal(true);
      const producers = ['bad', 'a', ...range(20_000).fill('bad'), 'b'].map((element) =>
        track(queue.queue(element)),
      );
      expect([queue.poll(), queue.poll(), queue.size()]).to.eql(['a', 'b', 0]);
      await settle();
      expect(states(producers).filter((state) => state === 'rejected')).to.have.length(20_001);
    });

    it('gives an error in removing to that consumer only', async () => {
      const storage = new AsyncQueue();
      const queue = new AsyncLimitedQueue(1, storage);
      const failOnce = () => (storage.poll = () => (delete storage.poll, thrower(new SyntaxError())()));
      failOnce();
      const consumers = [track(queue.iterate().next()), track(queue.dequeue())];
      queue.offer('a');
      await settle();
      expect([consumers[0].value.name, consumers[1].value]).to.eql(['SyntaxError', 'a']);
      queue.offer('b');
      queue.close();
      failOnce();
      await expectRejection(queue.iterate().next(), SyntaxError);
      failOnce();
      await expectRejection(queue.dequeue(), SyntaxError);
      expect(await collect(queue)).to.eql(['b']);
    });
  });
});
