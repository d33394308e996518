import { expect } from 'chai';
import fc from 'fast-check';
import { batch, filter, map, mapConcurrent, merge, reduce } from 'waitline';
import {
  collect,
  collectUntilError,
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
import { counting, manualSource } from '../helpers/sources.js';

const FAILURE = new Error('failed');

async function* delayed(values, delays) {
  for (const [index, value] of values.entries()) yield (await microtasks(delays[index]), value);
}

describe('operators', () => {
  const operators = {
    map: (source, fn = String) => map(source, fn),
    filter: (source, fn = String) => filter(source, fn),
    merge: (source) => merge(source),
    batch: (source) => batch(source, { size: 1 }),
    mapConcurrent: (source, fn = String) => mapConcurrent(source, fn, { concurrency: 1, buffer: 1 }),
  };

  for (const [name, operator] of Object.entries(operators)) {
    describe(name, () => {
      it('starts at the first read, and pulls no further ahead than it must', async () => {
        for (const source of [counting(), counting(Symbol.asyncIterator)]) {
          const iterator = operator(source);
          await settle();
          expect(source.pulls).to.equal(0);
          await iterator.next();
          await settle();
          expect(source.pulls).to.equal(name === 'mapConcurrent' ? 2 : 1);
          await iterator.return();
          expect(source.returns).to.equal(1);
        }
      });

      it('does not open an iterable just to close it, or close one that has ended', async () => {
        const source = counting(Symbol.iterator, 1);
        await operator(source).return();
        expect(await collect(operator(source))).to.have.length(1);
        expect(source.returns).to.equal(0);
      });

      it("gives the source's failure to close to return()", async () => {
        const source = Object.assign(manualSource(), { return: thrower(FAILURE) });
        expect(await rejection(operator(source).return())).to.equal(FAILURE);
      });

      it('does not wait for a native generator whose read is open', async () => {
        const iterator = operator(delayed([deferred().promise], [0]));
        const read = iterator.next();
        await settle();
        await iterator.return();
        expect((await read).done).to.equal(true);
      });

      it('names a source that is not one, or that breaks the protocol', async () => {
        expect(() => operator(5)).to.throw(TypeError, /source.* must be iterable or async iterable, got 5/);
        for (const key of [Symbol.iterator, Symbol.asyncIterator]) {
          await expectRejection(
            operator({ [key]: () => ({ next() {} }) }).next(),
            TypeError,
            /iterator protocol/,
          );
        }
      });

      if (name === 'merge' || name === 'batch') return;

      it("closes the source and throws fn's error, even if closing fails too", async () => {
        for (const fn of [thrower(FAILURE), () => Promise.reject(FAILURE)]) {
          const source = manualSource();
          source.return = () => (source.returns++, Promise.reject('cannot close'));
          source.push(1);
          expect(await rejection(operator(source, fn).next())).to.equal(FAILURE);
          expect(source.returns).to.equal(1);
        }
        expect(() => operator([], null)).to.throw(TypeError, /fn.*null/);
      });

      it('ignores what fn does after it was closed', async () => {
        for (const outcome of ['resolve', 'reject']) {
          const late = deferred();
          const iterator = operator([1], () => late.promise);
          const read = iterator.next();
          await settle();
          await iterator.return();
          late[outcome](FAILURE);
          await settle();
          expect([(await read).done, (await iterator.next()).done]).to.eql([true, true]);
        }
      });
    });
  }

  it('agree with the array methods under random delays', () =>
    check(
      fc.asyncProperty(listOf(fc.nat(6), 25), async (delays) => {
        const slowly =
          (fn) =>
          async (...args) => (await microtasks(delays.at(-1 - args.at(-1))), fn(...args));
        const [scale, keep] = [
          (value, index) => value * 10 + index,
          (value, index) => (value + index) % 3 > 0,
        ];
        const add = (total, value, index) => `${total},${index}:${value}`;
        const values = filter(map(delayed(delays, delays), slowly(scale)), slowly(keep));
        expect(await reduce(values, slowly(add), '')).to.equal(
          delays.map(scale).filter(keep).reduce(add, ''),
        );
      }),
    ));

  describe('reduce', () => {
    it('closes the source when fn throws, and refuses bad arguments', async () => {
      const source = counting();
      expect(await rejection(reduce(source, thrower(FAILURE), 0))).to.equal(FAILURE);
      expect(source.returns).to.equal(1);
      await expectRejection(reduce(1, String, 0), TypeError, /source/);
      await expectRejection(reduce([], 1, 0), TypeError, /fn/);
    });
  });

  describe('merge', () => {
    it("yields every value once, in each source's order, under random delays", () =>
      check(
        fc.asyncProperty(fc.array(listOf(fc.nat(6), 10), { maxLength: 4 }), async (sources) => {
          const expected = sources.map((delays, source) => delays.map((_, index) => [source, index]));
          const merged = await collect(
            merge(...expected.map((values, source) => delayed(values, sources[source]))),
          );
          expect(merged.sort((a, b) => a[0] - b[0])).to.eql(expected.flat());
        }),
      ));

    it('does not let an endless source starve another', async () => {
      const iterator = merge(counting(), ['other']);
      const values = [];
      while (values.length < 3) values.push((await iterator.next()).value);
      expect(values).to.include('other');
    });

    it('closes the others when one fails, and throws once', async () => {
      const sources = range(3).map(manualSource);
      const outcome = track(collectUntilError(merge(...sources)));
      sources[0].push(1);
      sources[0].fail(FAILURE);
      await settle();
      sources[1].fail('another');
      await settle();
      expect(outcome.value).to.eql({ values: [1], error: FAILURE });
      expect(sources.map((source) => source.returns)).to.eql([0, 1, 1]);
    });
  });
});
