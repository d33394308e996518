import { expect } from 'chai';
import fc from 'fast-check';
import { AsyncLimitedQueue, AsyncQueue, ClosedError } from 'waitline';
import {
  collect,
  expectRejection,
  microtasks,
  range,
  rejection,
  rethrownBy,
  settle,
  thrower,
  track,
} from '../helpers/async.js';
import { check } from '../helpers/property.js';
import { asAsync, counting, manualSource, watchedSignal } from '../helpers/sources.js';

const REASON = new Error('called off');

const interruptions = {
  'an abort': { interrupt: (queue, abort) => abort(REASON), matches: (error) => error === REASON },
  close: { interrupt: (queue) => queue.close(), matches: (error) => error instanceof ClosedError },
  fail: { interrupt: (queue) => queue.fail(REASON), matches: (error) => error.cause === REASON },
};

const asyncMethods = [
  ['AsyncQueue', 'queueAllAsync', () => new AsyncQueue()],
  ['AsyncLimitedQueue', 'queueAllAsync', () => new AsyncLimitedQueue(3)],
  ['AsyncLimitedQueue', 'offerAllAsync', () => new AsyncLimitedQueue(3)],
];

describe('bulk methods', () => {
  for (const [name, method, make] of asyncMethods) {
    describe(`${name}#${method}`, () => {
      it('stores in order, nothing before it returns, and leaves no listener', async () => {
        for (const source of [asAsync([1, 2]), [1, 2]]) {
          const queue = make();
          const { signal, listeners } = watchedSignal();
          const feeding = queue[method](source, { signal });
          expect(queue.size()).to.equal(0);
          expect(await feeding).to.equal(method === 'offerAllAsync' ? 2 : undefined);
          expect([queue.toArray(), listeners()]).to.eql([[1, 2], 0]);
        }
      });

      for (const [cause, { interrupt, matches }] of Object.entries(interruptions)) {
        it(`rejects at once on ${cause}, closes a silent source, and hands over its late element`, async () => {
          const [queue, source, undelivered] = [make(), manualSource(), []];
          const { signal, abort, listeners } = watchedSignal();
          const feeding = queue[method](source, {
            signal,
            onUndelivered: (element) => undelivered.push(element),
          });
          await settle();
          interrupt(queue, abort);
          expect(source.returns).to.equal(1);
          expect(await rejection(feeding)).to.satisfy(matches);
          source.push('late');
          await settle();
          expect([undelivered, queue.size(), listeners(), source.returns]).to.eql([['late'], 0, 0, 1]);
        });

        it(`pulls nothing after ${cause}`, async () => {
          const [queue, source] = [make(), manualSource()];
          const { signal, abort } = watchedSignal();
          interrupt(queue, abort);
          expect(await rejection(queue[method](source, { signal }))).to.satisfy(matches);
          expect(source).to.include({ pulls: 0, returns: 1 });
        });

        it(`survives ${cause} from inside its source`, async () => {
          const [queue, source] = [make(), manualSource()];
          const { signal, abort } = watchedSignal();
          const { next } = source;
          source.next = () => (interrupt(queue, abort), next());
          expect(await rejection(queue[method](source, { signal, onUndelivered: thrower() }))).to.satisfy(
            matches,
          );
          source.end();
          await settle();
          expect(source.returns).to.equal(1);
        });
      }

      it('rejects every running call when the queue closes', async () => {
        const queue = make();
        const feeds = range(2).map(() => expectRejection(queue[method](manualSource()), ClosedError));
        queue.close();
        await Promise.all(feeds);
      });

      it("rejects with its source's error, and keeps what came before", async () => {
        const [queue, source] = [make(), manualSource()];
        source.push(1);
        source.fail(REASON);
        expect(await rejection(queue[method](source))).to.equal(REASON);
        expect([queue.toArray(), queue.closed, source.returns]).to.eql([[1], false, 0]);
      });

      it('names a source that breaks the protocol', async () => {
        const over = (iterator) => make()[method]({ [Symbol.asyncIterator]: () => iterator });
        await expectRejection(
          over({}),
          TypeError,
          /breaks the iterator protocol: its iterator must be an object with next/,
        );
        await expectRejection(
          over({ next: async () => 5 }),
          TypeError,
          /protocol: the result of next\(\) must be an object, got 5/,
        );
      });

      it('refuses bad arguments before it pulls', async () => {
        const source = manualSource();
        await expectRejection(make()[method](source, { onUndelivered: 1 }), TypeError, /onUndelivered.*1/);
        await expectRejection(make()[method](source, { signal: 1 }), TypeError, /signal.*1/);
        await expectRejection(make()[method](1), TypeError, /elements.*1/);
        expect(source).to.include({ pulls: 0, returns: 0 });
      });
    });
  }

  it('account for every pulled element, whenever the abort comes', () => {
    const methods = fc.constantFrom('queueAll', 'queueAllAsync', 'offerAllAsync');
    return check(
      fc.asyncProperty(methods, fc.nat(40), fc.boolean(), async (method, delay, close) => {
        const queue = new AsyncLimitedQueue(2);
        const source = counting(method === 'queueAll' ? Symbol.iterator : Symbol.asyncIterator);
        const { signal, abort } = watchedSignal();
        const undelivered = [];
        const feeding = track(
          queue[method](source, { signal, onUndelivered: (element) => undelivered.push(element) }),
        );
        const reading = collect(queue);
        await microtasks(delay);
        if (close) queue.close();
        else abort();
        await feeding.settled;
        await settle();
        queue.close();
        expect([...(await reading), ...undelivered]).to.eql(range(source.pulls));
        expect(source.returns).to.equal(1);
      }),
    );
  });

  describe('AsyncLimitedQueue#queueAll', () => {
    it('has stored what fits when it returns, and takes turns with other producers', async () => {
      const queue = new AsyncLimitedQueue(2);
      const feeding = queue.queueAll([1, 2, 3, 4]);
      expect(queue.toArray()).to.eql([1, 2]);
      void queue.queue('other');
      void feeding.then(() => queue.close());
      expect(await collect(queue)).to.eql([1, 2, 3, 'other', 4]);
    });

    it('reads a source with both protocols synchronously', () => {
      const queue = new AsyncLimitedQueue(2);
      const both = Object.assign([1], { [Symbol.asyncIterator]: () => asAsync([2]) });
      void queue.queueAll(both);
      queue.offerAll(both);
      expect(queue.toArray()).to.eql([1, 1]);
    });

    it('closes a generator that aborts it from inside, and stores no more', async () => {
      const queue = new AsyncLimitedQueue(5);
      const { signal, abort } = watchedSignal();
      const log = [];
      function* source() {
        try {
          abort(REASON);
          yield 'pulled';
        } finally {
          log.push('closed');
        }
      }
      const feeding = queue.queueAll(source(), { signal, onUndelivered: (element) => log.push(element) });
      expect(await rejection(feeding)).to.equal(REASON);
      expect([log, queue.size()]).to.eql([['closed', 'pulled'], 0]);
    });

    it('closes its source when the storage throws', async () => {
      const source = counting();
      const queue = new AsyncLimitedQueue(1, { queue: thrower(REASON), poll() {}, size: () => 0 });
      const undelivered = [];
      expect(
        await rejection(queue.queueAll(source, { onUndelivered: (element) => undelivered.push(element) })),
      ).to.equal(REASON);
      expect([source.returns, undelivered]).to.eql([1, [0]]);
    });

    it('rethrows an error of onUndelivered from a microtask', async () => {
      const queue = new AsyncLimitedQueue(1);
      const errors = await rethrownBy(async () => {
        const feeding = queue.queueAll([1, 2], { onUndelivered: thrower(REASON) });
        queue.close();
        await expectRejection(feeding, ClosedError);
      });
      expect([errors, queue.toArray()]).to.eql([[REASON], [1]]);
    });
  });

  describe('AsyncLimitedQueue#offerAllAsync', () => {
    it("pulls only what fits, closes an iterator that it opened, and leaves the caller's open", async () => {
      const [source, generator] = [counting(Symbol.asyncIterator), asAsync([1, 2, 3])];
      expect(await new AsyncLimitedQueue(2).offerAllAsync(source)).to.equal(2);
      expect(source).to.include({ pulls: 2, returns: 1 });
      expect(await new AsyncLimitedQueue(2).offerAllAsync(generator)).to.equal(2);
      expect(await collect(generator)).to.eql([3]);
    });

    it('gives the element whose room was taken to onUndelivered', async () => {
      const [queue, source, undelivered] = [new AsyncLimitedQueue(1), manualSource(), []];
      const offering = queue.offerAllAsync(source, { onUndelivered: (element) => undelivered.push(element) });
      queue.offer('other');
      source.push('pulled');
      expect([await offering, undelivered, queue.toArray()]).to.eql([0, ['pulled'], ['other']]);
    });

    it('rejects, and does not just stop, whenever the queue closes under it', async () => {
      for (const gap of range(6)) {
        const [queue, source] = [new AsyncLimitedQueue(5), manualSource()];
        const offering = queue.offerAllAsync(source, { onUndelivered() {} });
        source.push('pulled');
        await microtasks(gap);
        queue.close();
        await expectRejection(offering, ClosedError);
      }
    });

    it('lets that element wait its turn where there is no onUndelivered', async () => {
      const [queue, source] = [new AsyncLimitedQueue(1), manualSource()];
      const offering = queue.offerAllAsync(source);
      queue.offer('other');
      source.push('pulled');
      await settle();
      expect([queue.poll(), await offering, queue.toArray()]).to.eql(['other', 1, ['pulled']]);
    });
  });
});
