import { expect } from 'chai';
import { ClosedError, retry } from 'waitline';
import { expectRejection, range, rejection, thrower, track, useFakeClock } from '../helpers/async.js';
import { watchedSignal } from '../helpers/sources.js';

describe('retry', () => {
  const time = useFakeClock();
  const { random } = Math;
  afterEach(() => void (Math.random = random));

  /** The gaps between the attempts of a function that always throws its attempt's number, and how it ended. */
  async function failing(options) {
    const starts = [];
    const outcome = track(
      retry(({ attempts }) => (starts.push(performance.now()), Promise.reject(attempts)), options),
    );
    await time.clock.advance(1_000_000);
    return { gaps: starts.slice(1).map((start, index) => start - starts[index]), error: outcome.value };
  }

  it('resolves with the first success, and tells each attempt its number and the signal', async () => {
    const { signal, listeners } = watchedSignal();
    const result = retry((context) => (context.attempts < 3 ? thrower(undefined)() : context), { signal });
    await time.clock.advance(300);
    expect(await result).to.eql({ attempts: 3, signal });
    expect([listeners(), time.clock.countTimers()]).to.eql([0, 0]);
  });

  it('makes five attempts, between half and all of a doubling delay apart, and rejects with the last error', async () => {
    Math.random = () => 0;
    expect(await failing()).to.eql({ gaps: [50, 100, 200, 400], error: 5 });
    Math.random = () => 1 - 2 ** -20;
    const { gaps } = await failing({ maxAttempts: 12, retryDelay: undefined, retryIf: undefined });
    expect(gaps).to.eql([...range(9).map((doublings) => 100 * 2 ** doublings), 30_000, 30_000]);
  });

  it('keeps a given delay exactly', async () => {
    expect((await failing({ retryDelay: 70, maxAttempts: 3 })).gaps).to.eql([70, 70]);
    const retryDelay = (attempts, error) => attempts * 40_000 + error;
    expect((await failing({ retryDelay, maxAttempts: 3 })).gaps).to.eql([40_001, 80_002]);
  });

  it('takes the default delay where retryDelay answers undefined', async () => {
    Math.random = () => 0;
    const retryDelay = (attempts) => (attempts === 2 ? 7 : undefined);
    expect(await failing({ retryDelay })).to.eql({ gaps: [50, 7, 200, 400], error: 5 });
  });

  it("refuses a bad delay, with the attempt's error as the cause", async () => {
    for (const [delay, type] of [
      [null, TypeError],
      ['5', TypeError],
      [NaN, RangeError],
      [-1, RangeError],
    ]) {
      const { error } = await failing({ retryDelay: () => delay });
      expect(error).to.be.instanceOf(type).and.include({ cause: 1 });
      expect(error.message).to.match(/^retryDelay's result must be/);
    }
  });

  for (const name of ['retryIf', 'retryDelay']) {
    it(`rejects with what ${name} throws, from which the attempt's error can be reached`, async () => {
      const first = new Error('first', { cause: new Error('root') });
      const after = (thrown) => rejection(retry(thrower(first), { [name]: thrower(thrown) }));
      const [plain, caused, frozen] = [
        new Error(),
        new Error('', { cause: 'own' }),
        Object.freeze(new Error()),
      ];
      const wrapper = new Error('', { cause: first });
      for (const thrown of [plain, caused, frozen, wrapper, first, first.cause])
        expect(await after(thrown)).to.equal(thrown);
      expect([plain.cause, Object.keys(plain)]).to.eql([first, []]);
      expect(caused).to.include({ cause: 'own', suppressed: first });
      expect(wrapper).to.include({ cause: first }).but.not.have.property('suppressed');
      expect(first).not.to.have.property('suppressed');
      expect(first.cause).not.to.have.property('cause');
    });
  }

  it('retries an AbortError from a signal that it was not given', async () => {
    const result = retry(({ attempts }) => attempts === 2 || AbortSignal.abort().throwIfAborted());
    await time.clock.advance(100);
    expect(await result).to.equal(true);
  });

  it('lets timers run between attempts with no delay', async () => {
    let isUp = false;
    setTimeout(() => (isUp = true), 0);
    const result = retry(() => isUp || thrower('down')(), { retryDelay: 0, maxAttempts: Infinity });
    await time.clock.advance(1);
    expect(await result).to.equal(true);
  });

  it('stops where retryIf says so, by default at a ClosedError, and asks nothing after the last attempt', async () => {
    expect((await failing({ retryIf: async (error, attempts) => error + attempts < 4 })).error).to.equal(2);
    expect((await failing({ maxAttempts: 1, retryIf: thrower('asked') })).error).to.equal(1);
    expect((await failing({ retryIf: thrower('from retryIf') })).error).to.equal('from retryIf');
    await expectRejection(retry(thrower(new ClosedError())), ClosedError);
  });

  it('starts no attempt once the signal has fired, and ends a delay with its reason', async () => {
    expect(await failing({ signal: AbortSignal.abort('early') })).to.eql({ gaps: [], error: 'early' });
    const { signal, abort, listeners } = watchedSignal();
    let attempts = 0;
    const result = retry(() => thrower(++attempts)(), { signal, retryDelay: 2 ** 32 });
    await time.clock.advance(2 ** 31);
    abort('late');
    expect([await rejection(result), attempts, listeners(), time.clock.countTimers()]).to.eql([
      'late',
      1,
      0,
      0,
    ]);
  });

  it('keeps the result of an attempt during which the signal fired', async () => {
    const { signal, abort } = watchedSignal();
    expect(await retry(async () => (abort(), 'done'), { signal })).to.equal('done');
  });

  it('refuses bad arguments before any attempt', async () => {
    const fn = thrower('ran');
    await expectRejection(retry('work'), TypeError, /^fn .*"work"/);
    await expectRejection(retry(fn, 3), TypeError, /^options .*3/);
    await expectRejection(retry(fn, { maxAttempts: 0 }), RangeError, /^maxAttempts .*0/);
    await expectRejection(retry(fn, { retryDelay: -1 }), RangeError, /^retryDelay .*-1/);
    await expectRejection(retry(fn, { retryIf: true }), TypeError, /^retryIf .*true/);
    await expectRejection(retry(fn, { signal: {} }), TypeError, /^signal /);
  });
});
