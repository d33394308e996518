import { expect } from 'chai';
import fc from 'fast-check';
import { AsyncLimitedQueue, AsyncPriorityQueue } from 'waitline';
import { check, listOf } from '../helpers/property.js';

describe('AsyncPriorityQueue', () => {
  it('orders as a stable sort does', () =>
    check(
      fc.property(listOf(fc.nat(20), 200), (ranks) => {
        const compare = (a, b) => a.rank - b.rank;
        const elements = ranks.map((rank, arrival) => ({ rank, arrival }));
        const queue = new AsyncPriorityQueue(compare);
        queue.queueAll(elements);
        expect(queue.clear()).to.have.ordered.members(elements.sort(compare));
      }),
      100,
    ));

  it('stays whole whichever comparison throws, alone and as storage', () =>
    check(
      fc.asyncProperty(
        listOf(fc.nat(50), 30),
        fc.nat(120),
        fc.boolean(),
        async (elements, failAt, limited) => {
          const failure = new Error('cannot compare');
          let comparisons = 0;
          const sorted = new AsyncPriorityQueue((a, b) => {
            if (comparisons++ === failAt) throw failure;
            return a - b;
          });
          const queue = limited ? new AsyncLimitedQueue(30, sorted) : sorted;
          const [stored, removed] = [[], []];
          const attempt = (action) => action().catch((error) => expect(error).to.equal(failure));
          for (const element of elements)
            await attempt(async () => (await queue.queue(element), stored.push(element)));
          while (queue.size() > 0) await attempt(async () => removed.push(queue.poll()));
          expect(removed).to.eql(stored.sort((a, b) => a - b));
          failAt = -1;
          if (limited) expect(queue.offerAll(Array(40).fill(0))).to.equal(30);
        },
      ),
    ));

  it('loses nothing when a comparison throws in the middle of a bulk read', async () => {
    let comparisonsLeft = Infinity;
    const queue = new AsyncPriorityQueue((a, b) => {
      if (comparisonsLeft-- === 0) throw new SyntaxError('cannot compare');
      return a - b;
    });
    queue.queueAll([5, 3, 8, 1, 9, 2, 7]);
    comparisonsLeft = 5;
    expect(() => queue.clear()).to.throw(SyntaxError);
    expect([queue.size(), queue.peek(), queue.toArray()]).to.eql([7, 1, [1, 2, 3, 5, 7, 8, 9]]);
    expect([queue.poll(), await queue.dequeueMany(10)]).to.eql([1, [2, 3, 5, 7, 8, 9]]);
  });

  it('needs a comparator', () => {
    expect(() => new AsyncPriorityQueue()).to.throw(TypeError, /compare must be a function, got undefined/);
  });
});
