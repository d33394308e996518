import { expect } from 'chai';
import fc from 'fast-check';
import { ClosedError, ConcurrencyLimiter } from 'waitline';
import { deferred, expectRejection, range, settle, states, track, useFakeClock } from '../helpers/async.js';
import { check, listOf, operation } from '../helpers/property.js';
import { watchedSignal } from '../helpers/sources.js';
import { interruptions, mostly, pick, takeOptions } from '../models/arbitraries.js';
import { same, Waits } from '../models/harness.js';
import { LineModel } from '../models/line.js';

// The model counts in finite numbers, and no run comes near this one.
const finite = (limit) => Math.min(limit, 1e9);

describe('ConcurrencyLimiter', () => {
  const time = useFakeClock();

  it('agrees with the reference model while its limit changes, through 0 and Infinity', () => {
    const limits = fc.constantFrom(0, 1, 2, 3, 5, Infinity);
    const acquire = operation('acquire', { options: takeOptions });
    const common = [acquire, acquire, operation('release', { pick }), operation('limit', { limit: limits })];
    const operations = listOf(mostly([...common, operation('idle'), ...interruptions], [operation('close')]));
    const run = async (firstLimit, sequence) => {
      time.clock.reset();
      const limiter = new ConcurrencyLimiter(firstLimit);
      const model = Object.assign(new LineModel(finite(firstLimit)), { heaviest: firstLimit || Infinity });
      const [waits, idlers] = [new Waits(), new Waits()];
      const holders = () => waits.all.filter((wait) => wait.expected.state === 'granted' && !wait.released);
      for (const { type, options, limit, pick } of sequence) {
        if (type === 'acquire') waits.start(model.take(options), (given) => limiter.acquire(given), options);
        else if (type === 'idle') idlers.start({ state: 'pending' }, (given) => limiter.idle(given));
        else if (type === 'abort') model.drop(waits.abort(pick), 'AbortError');
        else if (type === 'tick') (time.clock.tick(1), model.tick(waits.records));
        else if (type === 'close') (limiter.close(), model.close());
        else if (type === 'limit') {
          model.balance += finite(limit) - finite(limiter.limit);
          model.heaviest = limit || Infinity;
          model.drop(
            model.line.filter((waiter) => waiter.weight > model.heaviest),
            'RangeError',
          );
          limiter.limit = limit;
        } else if (type === 'release' && holders().length > 0) {
          const holder = Object.assign(holders()[pick % holders().length], { released: true });
          holder.value.release();
          model.free(holder.expected.weight);
        }
        const running = holders().reduce((sum, wait) => sum + wait.expected.weight, 0);
        same(limiter.running, running, 'running');
        same(limiter.waiting, model.line.length, 'waiting');
        if (running + model.line.length === 0) for (const idler of idlers.records) idler.state = 'granted';
        await waits.expectAgreement();
        await idlers.expectAgreement();
      }
    };
    return check(fc.asyncProperty(limits, operations, run), 500);
  });

  it('holds its limit through five pauses', async () => {
    const limiter = new ConcurrencyLimiter(2);
    const finish = deferred();
    let started = 0;
    const tasks = range(6).map(() => limiter.do(() => (started++, finish.promise)));
    for (let pause = 0; pause < 5; pause++) {
      limiter.limit = 0;
      limiter.limit = 2;
      await settle();
    }
    expect(started).to.equal(2);
    finish.resolve();
    await Promise.all(tasks);
    expect(limiter).to.include({ running: 0, waiting: 0, limit: 2, closed: false });
  });

  it('refuses a weight above the limit, on arrival or when the limit changes', async () => {
    const limiter = new ConcurrencyLimiter(3);
    const tooHeavy = /weight must be at most the limit of 3, got 4/;
    await expectRejection(limiter.acquire({ weight: 4 }), RangeError, tooHeavy);
    expect(() => limiter.tryAcquire({ weight: 4 })).to.throw(RangeError, tooHeavy);
    limiter.limit = 0;
    expect(limiter.tryAcquire({ weight: 4 })).to.equal(undefined);
    const waiters = [4, 3].map((weight) => track(limiter.acquire({ weight })));
    limiter.limit = 3;
    await settle();
    expect(waiters[0].value.message).to.match(tooHeavy);
    expect(states(waiters)).to.eql(['rejected', 'fulfilled']);
  });

  it('grants a weight equal to the limit without waiting', () => {
    const limiter = new ConcurrencyLimiter(3);
    limiter.tryAcquire({ weight: 3 });
    expect(limiter.running).to.equal(3);
  });

  it('becomes idle when the last waiter of a paused limiter gives up', async () => {
    const limiter = new ConcurrencyLimiter(0);
    const { signal, abort } = watchedSignal();
    track(limiter.acquire({ signal }));
    const idle = track(limiter.idle());
    await settle();
    expect(idle.state).to.equal('pending');
    abort();
    expect((await idle.settled).state).to.equal('fulfilled');
  });

  it('answers 20,000 idle() waiters, also after close', async () => {
    const limiter = new ConcurrencyLimiter(1);
    const permit = limiter.tryAcquire();
    const idlers = range(20_000).map(() => limiter.idle());
    limiter.close();
    permit.release();
    expect(await Promise.all([...idlers, limiter.idle()])).to.have.length(20_001);
    expect(limiter.closed).to.equal(true);
    await expectRejection(limiter.acquire(), ClosedError, /limiter is closed/);
  });

  it('refuses a bad limit, and keeps the old one', () => {
    expect(() => new ConcurrencyLimiter()).to.throw(TypeError, /limit.*undefined/);
    const limiter = new ConcurrencyLimiter(2);
    expect(() => (limiter.limit = -1)).to.throw(RangeError, /limit.*-1/);
    expect(limiter.limit).to.equal(2);
  });
});
