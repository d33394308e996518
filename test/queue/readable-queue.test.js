import { expect } from 'chai';
import fc from 'fast-check';
import { AsyncLimitedQueue, AsyncPriorityQueue, AsyncQueue, ClosedError, NoElementError } from 'waitline';
import { queues } from '../contracts/subjects.js';
import { collect, expectRejection, range, rejection, settle, track, useFakeClock } from '../helpers/async.js';
import { check, listOf, operation } from '../helpers/property.js';
import { interruptions, mostly, signalOptions, waitOptions } from '../models/arbitraries.js';
import { runQueue } from '../models/queue.js';

const compare = (a, b) => (a % 3) - (b % 3);

describe('every queue', () => {
  const time = useFakeClock();

  const modelled = {
    AsyncQueue: { make: () => new AsyncQueue() },
    AsyncPriorityQueue: { make: () => new AsyncPriorityQueue(compare), compare },
    'AsyncLimitedQueue of 1': { make: () => new AsyncLimitedQueue(1), limit: 1 },
    'AsyncLimitedQueue of 3': { make: () => new AsyncLimitedQueue(3), limit: 3 },
    'AsyncLimitedQueue by priority': {
      make: () => new AsyncLimitedQueue(4, new AsyncPriorityQueue(compare)),
      limit: 4,
      compare,
    },
  };
  for (const [name, subject] of Object.entries(modelled)) {
    it(`${name} agrees with the reference model`, () => {
      const queue = operation('queue', { options: waitOptions });
      const common = [
        ...[queue, queue, queue, queue, operation('offer'), operation('poll'), operation('clear')],
        operation('dequeue', { options: waitOptions }),
        operation('dequeueMany', { options: waitOptions, max: fc.constantFrom(1, 2, Infinity) }),
        operation('next', { options: signalOptions }),
        ...interruptions,
      ];
      const operations = listOf(mostly(common, [operation('close'), operation('fail')]));
      return check(
        fc.asyncProperty(
          operations,
          (sequence) => (time.clock.reset(), runQueue(subject, sequence, time.clock)),
        ),
        500,
      );
    });
  }

  for (const [name, make] of Object.entries(queues)) {
    describe(name, () => {
      it('takes any value as an element', async () => {
        const queue = make();
        for (const element of [undefined, null, 0, NaN]) {
          void queue.queueAll([element, element, element]);
          expect([queue.peek(), queue.poll(), await queue.dequeue(), queue.clear()]).to.eql([
            element,
            element,
            element,
            [element],
          ]);
        }
      });

      it('adopts a stored promise in dequeue only', async () => {
        const queue = make();
        const promise = Promise.resolve('inner');
        void queue.queueAll([promise, promise, promise]);
        expect(queue.poll()).to.equal(promise);
        expect((await queue.dequeueMany(1))[0]).to.equal(promise);
        expect(await queue.dequeue()).to.equal('inner');
      });

      it('throws NoElementError from poll and peek when empty, closed or not', () => {
        const queue = make();
        for (const action of [() => {}, () => queue.close()]) {
          action();
          for (const method of ['poll', 'peek']) {
            expect(() => queue[method]())
              .to.throw(NoElementError, 'The queue is empty')
              .that.includes({ name: 'NoElementError', code: 'ERR_NO_ELEMENT' });
          }
        }
      });

      it('gives a copy from toArray', () => {
        const queue = make();
        void queue.queueAll([1, 2]);
        queue.toArray().pop();
        expect(queue.toArray()).to.eql([1, 2]);
      });

      it('keeps its order while it grows and shrinks', () => {
        const queue = make();
        const polled = [];
        for (const element of range(5_000)) {
          void queue.queue(element);
          if (element % 3 === 0) polled.push(queue.poll());
        }
        while (queue.size() > 0) polled.push(queue.poll());
        expect(polled.join()).to.equal(range(5_000).join());
      });

      it('shares its elements among loops, and is not closed by leaving one', async () => {
        const queue = make();
        void queue.queue('first');
        for await (const element of queue) if (element === 'first') break;
        const loops = [collect(queue), collect(queue)];
        void queue.queueAll([1, 2]);
        queue.close();
        expect(await Promise.all(loops)).to.eql([[1], [2]]);
      });

      it('consumes nothing for a read that was cancelled', async () => {
        const queue = make();
        const iterator = queue.iterate();
        void iterator.next();
        void iterator.return();
        void queue.queue('kept');
        expect(queue.toArray()).to.eql(['kept']);
      });

      it('tells producers why it failed, and counts the first ending only', async () => {
        const queue = make();
        const failure = new Error('upstream broke');
        queue.fail(failure);
        queue.fail(new Error('too late'));
        queue.close();
        const error = await expectRejection((async () => queue.queue(1))(), ClosedError, /queue is closed/);
        expect(error.cause).to.equal(failure);
        expect(await rejection(queue.dequeue())).to.equal(failure);
      });

      it('lets a loop throw a ClosedError that it was failed with', async () => {
        const queue = make();
        const failure = new ClosedError('of another queue');
        queue.fail(failure);
        expect(await rejection(collect(queue))).to.equal(failure);
      });

      it('refuses a bad max or source, and loses nothing', async () => {
        const queue = make();
        void queue.queue(1);
        await expectRejection(queue.dequeueMany(0), RangeError, /max.*0/);
        await expectRejection(queue.dequeueMany(), TypeError, /max.*undefined/);
        await expectRejection(
          (async () => queue.queueAll(7))(),
          TypeError,
          /elements must be iterable, got 7/,
        );
        await expectRejection(
          queue.queueAllAsync(null),
          TypeError,
          /elements must be iterable or async.*null/,
        );
        expect(queue.toArray()).to.eql([1]);
      });

      it('serves 200,000 waiting consumers on a flat stack', async () => {
        const queue = make();
        const reads = range(200_000).map(() => queue.dequeue());
        const last = track(queue.dequeue());
        void queue.queueAll(range(200_000));
        expect((await Promise.all(reads)).join()).to.equal(range(200_000).join());
        await settle();
        expect(last.state).to.equal('pending');
      });
    });
  }
});
