// The rules that every `do(fn)` keeps.
import { expect } from 'chai';
import { deferred, expectRejection, range, rejection, thrower } from '../helpers/async.js';

export function doContract(create, { exclusive }) {
  let run;
  beforeEach(async () => void (run = await create()));

  it('never starts fn synchronously', async () => {
    let started = false;
    const running = run(() => (started = true));
    expect(started).to.equal(false);
    expect(await running).to.equal(true);
  });

  it('settles as fn does, however it ends, and lets go', async () => {
    expect(await run(() => 1)).to.equal(1);
    expect(await run(() => null)).to.equal(null);
    expect(await run(async () => 2)).to.equal(2);
    expect(await run(() => ({ then: (resolve) => resolve(3) }))).to.equal(3);
    for (const error of [new Error('broken'), undefined, null, 0]) {
      expect(await rejection(run(thrower(error)))).to.equal(error);
      expect(await rejection(run(() => Promise.reject(error)))).to.equal(error);
      expect(await rejection(run(() => ({ then: thrower(error) })))).to.equal(error);
      expect(await rejection(run(() => Object.defineProperty({}, 'then', { get: thrower(error) })))).to.equal(
        error,
      );
    }
    expect(await run(() => 'free', { timeout: 0 })).to.equal('free');
  });

  it('refuses what is not a function, and takes nothing', async () => {
    await expectRejection(run('work'), TypeError, /fn must be a function, got "work"/);
    await expectRejection(run(Promise.resolve()), TypeError, /fn.*Promise/);
    expect(await run(() => 'free', { timeout: 0 })).to.equal('free');
  });

  it('is not interrupted by its signal once fn has started', async () => {
    const controller = new AbortController();
    expect(await run(async () => (controller.abort(), 'finished'), { signal: controller.signal })).to.equal(
      'finished',
    );
  });

  if (!exclusive) return;

  it('holds until fn has settled, and never runs or frees for a caller that gave up', async () => {
    const [started, finish] = [deferred(), deferred()];
    const running = run(() => (started.resolve(), finish.promise));
    await started.promise;
    let intruders = 0;
    for (let attempt = 0; attempt < 2; attempt++) {
      expect(await rejection(run(() => intruders++, { timeout: 0 }))).to.include({ code: 'ERR_TIMEOUT' });
    }
    finish.resolve();
    await running;
    expect(await run(() => intruders)).to.equal(0);
  });

  it('frees once for a thenable that answers twice', async () => {
    await run(() => ({ then: (resolve, reject) => (resolve(), resolve(), reject()) }));
    const nested = await run(() => rejection(run(() => {}, { timeout: 0 })));
    expect(nested).to.include({ code: 'ERR_TIMEOUT' });
  });

  it('runs callers one at a time, in order', async () => {
    const log = [];
    const task = async (index) => {
      log.push(index);
      await undefined;
      log.push(index);
    };
    await Promise.all(range(20).map((index) => run(() => task(index))));
    expect(log).to.eql(range(20).flatMap((index) => [index, index]));
  });
}
