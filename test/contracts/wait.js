// The rules that every waiting method keeps.
//
// A subject's create() returns a primitive that has no room yet, as:
//   wait(options)  resolves when the caller has been served
//   open()         makes room for one caller (for all of them, if the subject says `together`)
//   waiting()      optional: the length of the line
//   close(reason)  if the subject says `closes`
import { expect } from 'chai';
import { ClosedError, TimeoutError } from 'waitline';
import {
  expectRejection,
  microtasks,
  range,
  rejection,
  settle,
  states,
  track,
  useFakeClock,
} from '../helpers/async.js';
import { watchedSignal } from '../helpers/sources.js';
import { OlderController } from './older-controller.js';

const REASON = new Error('called off');

/** The rules that hold across machines too. `primitive.settle()` lets everything that can happen, happen. */
export function sharedWaitContract({ create, together = false, timeouts = true, closes = false }) {
  let primitive;
  const join = async (options) => {
    const waiter = track(primitive.wait(options));
    await primitive.settle();
    return waiter;
  };
  const expectServedAtOnce = async () => {
    await primitive.open();
    await primitive.wait();
  };

  beforeEach(async () => void (primitive = { settle, ...(await create()) }));

  it(
    together ? 'serves all its waiters together' : 'serves one waiter at a time, in order of arrival',
    async () => {
      const waiters = [await join(), await join({}), await join({ signal: undefined, timeout: undefined })];
      expect(states(waiters)).to.eql(['pending', 'pending', 'pending']);
      for (const served of together ? [3] : [1, 2, 3]) {
        await primitive.open();
        await waiters[served - 1].settled;
        await primitive.settle();
        expect(states(waiters)).to.eql(range(3).map((index) => (index < served ? 'fulfilled' : 'pending')));
      }
    },
  );

  it('refuses a signal that has fired, even when there is room, and takes nothing', async () => {
    await primitive.open();
    await primitive.settle();
    expect(await rejection(primitive.wait({ signal: AbortSignal.abort(REASON) }))).to.equal(REASON);
    await primitive.wait();
  });

  it('lets an aborted waiter out with the reason, and serves the next in its place', async () => {
    const { signal, abort, listeners } = watchedSignal();
    const waiters = [await join({ signal }), await join()];
    abort(REASON);
    expect(await waiters[0].settled).to.include({ state: 'rejected', value: REASON });
    expect(listeners()).to.equal(0);
    await primitive.open();
    expect(await waiters[1].settled).to.include({ state: 'fulfilled' });
  });

  it('rejects with an AbortError for a signal that has no reason', async () => {
    const controller = new OlderController();
    const waiter = await join({ signal: controller.signal });
    controller.abort();
    await waiter.settled;
    await primitive.open();
    await primitive.settle();
    for (const error of [waiter.value, await rejection(primitive.wait({ signal: controller.signal }))]) {
      expect(error).to.be.instanceOf(Error).and.include({ name: 'AbortError' });
    }
    await primitive.wait();
  });

  it('keeps a grant when the signal fires afterwards', async () => {
    const { signal, abort, listeners } = watchedSignal();
    const waiter = await join({ signal });
    await primitive.open();
    expect(await waiter.settled).to.include({ state: 'fulfilled' });
    await primitive.settle();
    expect(listeners()).to.equal(0);
    abort();
    expect((await join()).state).to.equal(together ? 'fulfilled' : 'pending');
  });

  it('refuses bad options by name, and changes nothing', async () => {
    await expectRejection(primitive.wait({ signal: 'stop' }), TypeError, /signal.*"stop"/);
    await expectRejection(primitive.wait({ signal: null }), TypeError, /signal.*null/);
    await expectRejection(primitive.wait({ signal: new AbortController() }), TypeError, /signal/);
    await expectRejection(primitive.wait({ signal: new EventTarget() }), TypeError, /signal/);
    await expectRejection(primitive.wait(5), TypeError, /options.*5/);
    await expectRejection(primitive.wait(null), TypeError, /options.*null/);
    await expectRejection(primitive.wait(new AbortController().signal), TypeError, /options.*\{ signal \}/);
    await expectServedAtOnce();
  });

  if (timeouts) {
    it('rejects with TimeoutError, having taken nothing', async () => {
      const waiter = track(primitive.wait({ timeout: 20 }));
      await primitive.advance(20);
      const { value } = await waiter.settled;
      expect(value).to.be.instanceOf(TimeoutError).and.include({ name: 'TimeoutError', code: 'ERR_TIMEOUT' });
      await expectServedAtOnce();
    });

    it('does not wait at all with a timeout of 0, but takes what is there', async () => {
      await expectRejection(primitive.wait({ timeout: 0 }), TimeoutError);
      await primitive.open();
      await primitive.settle();
      await primitive.wait({ timeout: 0 });
    });

    it('refuses a bad timeout', async () => {
      await expectRejection(primitive.wait({ timeout: -1 }), RangeError, /^(timeout|millis) must .*-1/);
      await expectRejection(primitive.wait({ timeout: NaN }), RangeError, /(timeout|millis).*NaN/);
      await expectRejection(primitive.wait({ timeout: '5' }), TypeError, /(timeout|millis).*"5"/);
      await expectServedAtOnce();
    });
  }

  if (closes) {
    it('rejects waiters and later callers when closed, and can be closed twice', async () => {
      const { signal, listeners } = watchedSignal();
      const waiters = [await join(), await join({ signal, timeout: 60_000 })];
      await primitive.close(REASON);
      await primitive.close(new Error('too late'));
      for (const waiter of [...waiters, await join()]) {
        const { value } = await waiter.settled;
        expect(value).to.be.instanceOf(ClosedError).and.include({ name: 'ClosedError', code: 'ERR_CLOSED' });
        expect(value.message).to.match(/^The [\w ]+ is closed$/);
        if (closes === 'with a reason') expect(value.cause).to.equal(REASON);
        else expect(value).not.to.have.property('cause');
      }
      expect(listeners()).to.equal(0);
    });
  }
}

/** All the rules, for a primitive in this process. */
export function waitContract(subject) {
  const { create, together = false, timeouts = true, closes = false, priorities = false } = subject;
  const time = useFakeClock();
  sharedWaitContract({
    ...subject,
    create: () => ({ ...create(), advance: (millis) => time.clock.advance(millis) }),
  });

  /** Exactly one grant was on offer: if the waiter did not get it, the next caller does. */
  async function expectConserved(primitive, waiter) {
    await settle();
    expect(waiter.state).not.to.equal('pending');
    const next = track(primitive.wait());
    await settle();
    expect(next.state).to.equal(together || waiter.state === 'rejected' ? 'fulfilled' : 'pending');
  }

  for (const gap of [0, 1, 2, 3]) {
    it(`loses nothing when an abort comes ${gap} microtasks before or after the grant`, async () => {
      for (const abortFirst of [true, false]) {
        const primitive = create();
        const { signal, abort } = watchedSignal();
        const waiter = track(primitive.wait({ signal }));
        await settle();
        (abortFirst ? abort : primitive.open)();
        if (gap > 0) await microtasks(gap);
        (abortFirst ? primitive.open : abort)();
        await expectConserved(primitive, waiter);
        if (abortFirst) expect(waiter.state).to.equal('rejected');
      }
    });
  }

  it('never grants a waiter whose signal has fired, even from an earlier listener of that signal', async () => {
    const primitive = create();
    const controller = new AbortController();
    controller.signal.addEventListener('abort', () => primitive.open());
    const waiter = track(primitive.wait({ signal: controller.signal }));
    await settle();
    controller.abort(REASON);
    await expectConserved(primitive, waiter);
    expect(waiter).to.include({ state: 'rejected', value: REASON });
  });

  it('rejects with any reason as it is', async () => {
    for (const reason of [null, 0, '', false]) {
      const { signal, abort } = watchedSignal();
      const waiting = create().wait({ signal });
      abort(reason);
      expect(await rejection(waiting)).to.equal(reason);
    }
  });

  it('shares one listener among 1,000 waiters, and drops them from the line at once', async () => {
    const primitive = create();
    const { signal, abort, listeners } = watchedSignal();
    const waiters = range(1_000).map(() => track(primitive.wait({ signal, timeout: 60_000 })));
    await settle();
    expect(listeners()).to.equal(1);
    if (primitive.waiting) expect(primitive.waiting()).to.equal(1_000);
    abort();
    if (primitive.waiting) expect(primitive.waiting()).to.equal(0);
    await settle();
    expect(new Set(states(waiters))).to.eql(new Set(['rejected']));
    expect([listeners(), time.clock.countTimers()]).to.eql([0, 0]);
  });

  it('aborts 20,000 waiters on a flat stack', async () => {
    const primitive = create();
    const { signal, abort } = watchedSignal();
    const waiters = range(20_000).map(() => primitive.wait({ signal }).catch((error) => error));
    abort(REASON);
    expect(new Set(await Promise.all(waiters))).to.eql(new Set([REASON]));
    primitive.open();
    await primitive.wait();
  });

  if (timeouts) {
    for (const timeout of [100, 2 ** 31, 2 ** 32 + 5]) {
      it(`times out after exactly ${timeout} ms, whatever the date does`, async () => {
        const { signal, listeners } = watchedSignal();
        const waiter = track(create().wait({ timeout, signal }));
        time.clock.setSystemTime(86_400_000);
        await time.clock.advance(timeout - 1);
        expect(waiter.state).to.equal('pending');
        await time.clock.advance(1);
        expect(waiter.value).to.be.instanceOf(TimeoutError);
        expect(waiter.value.message).to.include(`${timeout} ms`);
        expect([listeners(), time.clock.countTimers()]).to.eql([0, 0]);
      });
    }

    it('waits for ever with a timeout of Infinity', async () => {
      const waiter = track(create().wait({ timeout: Infinity }));
      await time.clock.advance(2 ** 33);
      expect(waiter.state).to.equal('pending');
    });

    it('leaves no timer once served', async () => {
      const primitive = create();
      const waiting = primitive.wait({ timeout: 60_000 });
      primitive.open();
      await waiting;
      expect(time.clock.countTimers()).to.equal(0);
    });

    it('loses nothing when room comes on the tick of the timeout', async () => {
      for (const roomFirst of [true, false]) {
        const primitive = create();
        if (roomFirst) setTimeout(primitive.open, 50);
        const waiter = track(primitive.wait({ timeout: 50 }));
        if (!roomFirst) setTimeout(primitive.open, 50);
        time.clock.tick(50);
        await expectConserved(primitive, waiter);
      }
    });
  }

  if (closes) {
    it('leaves no timer once closed', async () => {
      const primitive = create();
      const waiting = primitive.wait({ timeout: 60_000 });
      primitive.close();
      expect(await rejection(waiting)).not.to.have.property('cause');
      expect(time.clock.countTimers()).to.equal(0);
    });
  }

  if (priorities) {
    it('serves by priority, then arrival', async () => {
      const primitive = create();
      const served = [];
      [0, -1, 2, 0.5, 2, undefined, -1, 0.5].forEach((priority, index) => {
        primitive.wait({ priority }).then(() => served.push(index));
      });
      for (let turn = 0; turn < 8; turn++) {
        primitive.open();
        await settle();
      }
      expect(served).to.eql([2, 4, 3, 7, 0, 5, 1, 6]);
    });

    it('refuses a bad priority', async () => {
      await expectRejection(create().wait({ priority: Infinity }), RangeError, /priority.*finite.*Infinity/);
      await expectRejection(create().wait({ priority: 1n }), TypeError, /priority.*1n/);
    });
  }

  if (subject.weights) {
    it('refuses a bad weight', async () => {
      for (const weight of [0, -1, 1.5, NaN, Infinity, 2 ** 53]) {
        await expectRejection(
          create().wait({ weight }),
          RangeError,
          new RegExp(`weight.*integer.*${weight}`),
        );
      }
      await expectRejection(create().wait({ weight: '2' }), TypeError, /weight.*"2"/);
    });
  } else {
    it('ignores a stray weight', async () => {
      const primitive = create();
      const waiter = track(primitive.wait({ weight: 5 }));
      primitive.open();
      await expectConserved(primitive, waiter);
      expect(waiter.state).to.equal('fulfilled');
    });
  }
}

/** Makes `wait` and `open` of a method that hands over permits, given the permit that is in the way. */
export function viaPermits(acquire, firstPermit) {
  const held = [firstPermit];
  return {
    wait: async (options) => void held.push(await acquire(options)),
    open: () => held.shift().release(),
  };
}

/** The same for a method that holds while a function runs. */
export function viaDo(run, firstPermit) {
  const acquire = (options) =>
    new Promise((resolve, reject) => {
      run(() => new Promise((release) => resolve({ release })), options).catch(reject);
    });
  return viaPermits(acquire, firstPermit);
}
