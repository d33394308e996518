// What is a finding and what is none, on a fake clock.
import vm from 'node:vm';
import { expect } from 'chai';
import { Core } from '../../../build/modules/semaphore/core.js';
import { label } from '../../../build/modules/semaphore/label.js';
import { PLAIN_TERMS } from '../../../build/modules/semaphore/options.js';
import { range } from '../../helpers/async.js';
import { forever, sleep, STALL_AFTER, waitline, watched } from './simulated.js';

const { AsyncLimitedQueue, AsyncQueue, ConcurrencyLimiter, CriticalSection, KeyedCriticalSection } = waitline;
const { QueueConsumer, Semaphore, Throttle, WorkQueue } = waitline;

const nothing = () => {};
const plain = (text) =>
  text
    .replaceAll(/test.debug.fake-clock.findings\.node\.test\.js:\d+/g, 'here')
    .replaceAll(/[\d.]+ m?s\b/g, 'T');
const test = (title, body) => it(title, () => watched(body));

describe('the watcher', () => {
  describe('behind a holder that hangs', () => {
    const subjects = {
      lock:
        (section = new CriticalSection()) =>
        (fn, options) =>
          section.do(fn, options),
      doAll:
        (keyed = new KeyedCriticalSection()) =>
        (fn, options) =>
          keyed.doAll(['a'], fn, options),
      semaphore:
        (semaphore = new Semaphore(1)) =>
        (fn, options) =>
          semaphore.do(fn, options),
      throttle:
        (api = new Throttle({ slots: { limit: 1 } })) =>
        (fn, options) =>
          api.do(fn, options),
    };
    for (const [name, make] of Object.entries(subjects)) {
      test(`tells once of the calls that time out at a ${name}`, async ({ clock, findings }) => {
        const run = make();
        void run(forever);
        for (let call = 0; call < 100; call++) {
          run(nothing, { timeout: 5 }).catch(nothing);
          await clock.tickAsync(45);
        }
        expect(findings).to.have.length(1);
        expect(plain(findings[0])).to.match(
          /^stall: 23 tasks gave up waiting within T, and nothing was granted or released meanwhile\n {2}here gave up waiting for .*, T ago \(the latest of 23 calls\)\n {4}which is held by here, for T$/,
        );
      });

      test(`tells of one timeout at a ${name}, and not of one abort`, async ({ clock, findings }) => {
        const [run, controller] = [make(), new AbortController()];
        void run(forever);
        run(nothing, controller).catch(nothing);
        controller.abort();
        await clock.tickAsync(3 * STALL_AFTER);
        expect(findings).to.eql([]);
        run(nothing, { timeout: 5 }).catch(nothing);
        await clock.tickAsync(3 * STALL_AFTER);
        expect(findings).to.have.length(1);
      });
    }

    test('counts aborts that go on, and a signal that is a timeout', async ({ clock, findings }) => {
      const abortAt = async (section, reason) => {
        const controller = new AbortController();
        section.do(nothing, controller).catch(nothing);
        controller.abort(reason);
        await clock.tickAsync(1.2 * STALL_AFTER);
        return findings.length;
      };
      const [first, second] = range(2).map(() => new CriticalSection());
      for (const section of [first, second]) void section.do(forever);
      const counts = [
        await abortAt(first),
        await abortAt(first),
        await abortAt(second, new DOMException('', 'TimeoutError')),
      ];
      expect(counts).to.eql([0, 1, 2]);
    });

    test('counts those who gave up beside those who wait', async ({ clock, findings }) => {
      const [one, two] = range(2).map(() => new CriticalSection());
      for (const section of [one, two])
        for (const timeout of [1, 5, Infinity]) section.do(forever, { timeout }).catch(nothing);
      void two.do(nothing);
      await clock.tickAsync(2 * STALL_AFTER);
      expect(findings.map((message) => plain(message).split(', and')[0])).to.eql([
        'stall: 1 task gave up waiting within T, 1 more waits',
        'stall: 1 task gave up waiting within T, 2 more wait',
      ]);
    });

    test('tells at the end of a task that never finished, and not of a permit that is kept', async (world) => {
      const [hung, kept] = [new ConcurrencyLimiter(1), new Semaphore(1)];
      void hung.do(forever);
      await kept.take();
      for (const each of [hung, kept]) each.do(nothing, { timeout: 5 }).catch(nothing);
      await world.clock.tickAsync(10);
      world.runDry();
      expect(world.findings).to.have.length(1);
      expect(world.findings[0]).to.match(
        /^stall: 1 task gave up .* nothing left to do.*\n.*ConcurrencyLimiter/,
      );
    });
  });

  test('tells of producers that time out at a queue which nobody reads', async ({ clock, findings }) => {
    const queue = new AsyncLimitedQueue(1);
    for (const element of [1, 2]) queue.queue(element, { timeout: 5 }).catch(nothing);
    await clock.tickAsync(2 * STALL_AFTER);
    expect(findings.join()).to.match(/gave up waiting for a slot in .*\n.*nobody is taking/);
  });

  test('forgets timeouts once there is room, or a release, or the primitive is closed', async ({
    clock,
    findings,
  }) => {
    const limiters = range(4).map(() => new ConcurrencyLimiter(1));
    const permits = limiters.map((limiter) => limiter.tryAcquire());
    for (const limiter of limiters) limiter.do(nothing, { timeout: 5 }).catch(nothing);
    limiters[0].close();
    await clock.tickAsync(10);
    limiters[1].close();
    limiters[2].limit = 2;
    permits[3].release();
    permits[3] = limiters[3].tryAcquire();
    await clock.tickAsync(3 * STALL_AFTER);
    expect(findings).to.eql([]);
    for (const permit of permits) permit.release();
  });

  describe('at a WorkQueue that is full of delayed items', () => {
    const fill = (queue) => range(3).forEach((item) => void queue.queue(item, { delay: 5 * STALL_AFTER }));

    test('finds nothing while a consumer runs', async ({ clock, findings, watcher }) => {
      const queue = new WorkQueue({ limit: 2 });
      void new QueueConsumer(queue).startConsuming(() => sleep(STALL_AFTER / 2));
      fill(queue);
      await clock.tickAsync(3 * STALL_AFTER);
      expect(watcher.report()).to.include('wait for their delay').and.not.include('nobody is taking');
      await clock.tickAsync(10 * STALL_AFTER);
      expect([findings, queue.size()]).to.eql([[], 0]);
    });

    test('finds that nobody is taking, where that is so', async ({ clock, findings }) => {
      fill(new WorkQueue({ limit: 2 }));
      await clock.tickAsync(2 * STALL_AFTER);
      expect(findings.join()).to.include('nobody is taking');
    });
  });

  test('does not count time in which the program could not run, and goes on from there', async (world) => {
    const section = new CriticalSection();
    for (const fn of [forever, nothing]) void section.do(fn);
    await world.clock.tickAsync(0.3 * STALL_AFTER);
    // As after SIGCONT: the clock is far ahead, and each timer that was due fires once.
    const { now } = performance;
    performance.now = () => now() + 60 * STALL_AFTER;
    await world.clock.tickAsync(0.4 * STALL_AFTER);
    expect(world.findings).to.eql([]);
    await world.clock.tickAsync(0.4 * STALL_AFTER);
    expect(world.findings).to.have.length(1);
  });

  test('finds no stall behind a holder that waits in a line that moves, until that stops', async ({
    clock,
    findings,
  }) => {
    const [outer, inner] = [new CriticalSection(), new CriticalSection()];
    for (const fn of [...range(6).map(() => () => sleep(STALL_AFTER / 2)), forever]) void inner.do(fn);
    for (const fn of [() => inner.do(nothing), nothing]) void outer.do(fn);
    await clock.tickAsync(3.5 * STALL_AFTER);
    expect(findings).to.eql([]);
    await clock.tickAsync(3 * STALL_AFTER);
    expect(findings).to.have.length(1);
    expect(findings[0]).to.match(/^stall: 2 tasks/);
  });

  test('keeps apart two faults on one line, and cites their columns', async ({ clock, findings }) => {
    const program = (name) =>
      `async function ${name}(a, b) { await a.acquire(); await 0; await b.acquire(); }`;
    const source = `${' '.repeat(200)}${program('first')} ${program('second')} [first, second]`;
    const faults = vm.runInThisContext(source, 'minified.js');
    for (const fault of faults) ((section) => void fault(section, section))(new CriticalSection());
    await clock.tickAsync(3 * STALL_AFTER);
    const columns = findings.map((message) =>
      [...message.matchAll(/minified\.js:1:(\d+)/g)].map(([, at]) => Number(at)),
    );
    const [a, b, c, d] = [...source.matchAll(/acquire/g)].map(({ index }) => index + 1);
    expect(columns).to.eql([
      [b, a],
      [d, c],
    ]);
  });

  test("cites only the user's waits of a mapAll that is stuck at the end", async ({
    clock,
    findings,
    runDry,
  }) => {
    const queue = new AsyncQueue();
    for (const map of [waitline.mapAll, waitline.mapAllSettled])
      void map([1], () => queue.dequeue(), { concurrency: 2 });
    const mapped = waitline.mapConcurrent([1], forever, { concurrency: 1 });
    void mapped.next();
    await clock.tickAsync(1);
    void mapped.idle();
    runDry();
    expect(findings.map((message) => plain(message).split('\n').slice(1).join())).to.eql([
      '  here waits for an element of AsyncQueue (made at here), for T (2 calls)',
      '  here waits for an element of mapConcurrent (made at here), for T',
      '  here waits for mapConcurrent (made at here) to be idle, for T',
    ]);
  });

  test('goes by the kind of a wait, whatever its words', async ({ clock, findings }) => {
    for (const [owner, kind] of [
      ['Gate', 'held'],
      ['CriticalSection', 'time'],
    ]) {
      const core = new Core(label(owner, kind === 'held' ? 'quota' : 'the lock', kind), 1);
      range(2).forEach(() => core.waitOn(nothing, undefined, PLAIN_TERMS));
    }
    await clock.tickAsync(2 * STALL_AFTER);
    expect(findings).to.have.length(1);
    expect(findings[0]).to.include('waits for Gate');
  });

  describe('takes steps in proportion to what is stuck, in', () => {
    const shapes = {
      async 'keys with bare permits'(keyed, key) {
        await keyed.acquire(key);
        await keyed.acquire(key ^ 1);
      },
      'a chain of keys': (keyed, key, count) =>
        keyed.do(key, () => (key < count - 1 ? keyed.do(key + 1, nothing) : forever())),
      'one task with many keys': (keyed, key, count) =>
        key === 0 &&
        keyed.doAll(range(count), () => Promise.all(range(count).map((each) => keyed.do(each, nothing)))),
    };
    const stepsOf = (shape, count) =>
      watched(async ({ clock, findings }) => {
        const keyed = new KeyedCriticalSection();
        for (const key of range(count)) void shape(keyed, key, count);
        await clock.tickAsync(1);
        const { has } = Set.prototype;
        let steps = 0;
        Set.prototype.has = function (value) {
          return (steps++, has.call(this, value));
        };
        try {
          clock.tick(1.2 * STALL_AFTER);
        } finally {
          Set.prototype.has = has;
        }
        expect(findings).to.not.eql([]);
        return steps;
      });
    for (const [name, shape] of Object.entries(shapes)) {
      it(name, async () => expect(await stepsOf(shape, 2_000)).to.be.below(11 * (await stepsOf(shape, 200))));
    }
  });
});
