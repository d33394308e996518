import { expect } from 'chai';
import { CriticalSection, TimeoutError } from 'waitline';
import { track, useFakeClock } from '../helpers/async.js';

describe('CriticalSection', () => {
  const time = useFakeClock();

  it('is locked while held, with no gap during a hand-over', async () => {
    const section = new CriticalSection();
    expect(section).to.include({ locked: false, waiting: 0 });
    const first = section.tryAcquire();
    const second = section.acquire();
    expect(section).to.include({ locked: true, waiting: 1 });
    first.release();
    first.release();
    expect(section.tryAcquire()).to.equal(undefined);
    (await second).release();
    expect(section.locked).to.equal(false);
  });

  it('lets a nested do wait for itself until its timeout', async () => {
    const section = new CriticalSection();
    const nested = track(section.do(() => section.do(() => {}, { timeout: 100 })));
    await time.clock.advance(100);
    expect(nested.value).to.be.instanceOf(TimeoutError);
    expect(section.locked).to.equal(false);
  });

  describe('for', () => {
    it('gives each object or function one section, and leaves the key as it is', () => {
      for (const key of [{}, () => {}, Object.freeze({}), Object.create(null), class {}]) {
        const before = Reflect.ownKeys(key);
        expect(CriticalSection.for(key))
          .to.be.instanceOf(CriticalSection)
          .and.equal(CriticalSection.for(key));
        expect(CriticalSection.for(key)).not.to.equal(CriticalSection.for({}));
        expect(Reflect.ownKeys(key)).to.eql(before);
      }
    });

    it('is never inherited', () => {
      class Base {}
      expect(CriticalSection.for(Base)).not.to.equal(CriticalSection.for(class extends Base {}));
    });

    it('refuses primitives', () => {
      for (const key of ['name', 1, null, undefined, Symbol('key')]) {
        expect(() => CriticalSection.for(key)).to.throw(
          TypeError,
          /key must be an object or a function, got/,
        );
      }
    });
  });
});
