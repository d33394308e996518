import { expect } from 'chai';
import { firstValueFrom, from, interval, of, take, toArray } from 'rxjs';
import { AsyncQueue, fromObservable, map, toObservable } from 'waitline';
import { collect, rejection, rethrownBy, settle, thrower } from '../helpers/async.js';
import { asAsync, manualSource } from '../helpers/sources.js';

describe('fromObservable', () => {
  it('reads rxjs observables, synchronous and not', async () => {
    expect(await collect(fromObservable(of(1, 2, 3)))).to.eql([1, 2, 3]);
    expect(await collect(fromObservable(interval(0).pipe(take(2))))).to.eql([0, 1]);
  });

  it('refuses what is not an observable', () => {
    expect(() => fromObservable([1])).to.throw(TypeError, /source must be an observable/);
  });
});

describe('toObservable', () => {
  it('is accepted by rxjs, and stays async iterable', async () => {
    expect(await firstValueFrom(from(toObservable(asAsync([1, 2]))).pipe(toArray()))).to.eql([1, 2]);
    expect(await collect(toObservable(asAsync([1, 2])))).to.eql([1, 2]);
  });

  it('releases a silent source at once when rxjs unsubscribes, and says nothing more', async () => {
    const [source, heard] = [manualSource(), []];
    const subscription = from(toObservable(map(source, String))).subscribe((value) => heard.push(value));
    subscription.unsubscribe();
    expect(source.returns).to.equal(1);
    source.push(1);
    await settle();
    expect(heard).to.eql([]);
  });

  it('takes no more from a queue than the subscriber got', async () => {
    const queue = new AsyncQueue();
    queue.queueAll([1, 2, 3]);
    expect(await firstValueFrom(from(toObservable(queue)))).to.equal(1);
    await settle();
    expect(queue.toArray()).to.eql([2, 3]);
  });

  it("passes on the source's error, and rethrows what an observer does not handle", async () => {
    const failing = () =>
      toObservable(map(['value', 'error'], (text) => (text === 'error' ? thrower(text)() : text)));
    expect(await rejection(firstValueFrom(from(failing()).pipe(toArray())))).to.equal('error');
    expect(await rethrownBy(() => failing().subscribe((value) => thrower(value)()))).to.eql([
      'value',
      'error',
    ]);
    expect(await rethrownBy(() => toObservable(asAsync([1])).subscribe({}))).to.eql([]);
  });

  it('also answers to a polyfilled Symbol.observable', () => {
    Symbol.observable = Symbol('observable');
    try {
      const observable = toObservable(asAsync([]));
      expect(observable[Symbol.observable]()).to.equal(observable);
    } finally {
      delete Symbol.observable;
    }
  });

  it('refuses bad arguments', () => {
    expect(() => toObservable(1)).to.throw(TypeError, /source/);
    expect(() => toObservable(asAsync([])).subscribe()).to.throw(TypeError, /observer.*undefined/);
  });
});
