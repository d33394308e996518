import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import v8 from 'node:v8';
import vm from 'node:vm';
import FakeTimers from '@sinonjs/fake-timers';
import { expect } from 'chai';
import {
  AsyncQueue,
  ConcurrencyLimiter,
  CriticalSection,
  KeyedCriticalSection,
  QueueConsumer,
  RateLimiter,
  Semaphore,
  Throttle,
  WorkQueue,
} from 'waitline';
import { watch } from 'waitline/debug';
import { deferred, range } from '../helpers/async.js';
import { knots, leaks, openWaits, readFindings } from './expected.js';

v8.setFlagsFromString('--expose-gc');
const gc = vm.runInNewContext('gc');
const forever = () => new Promise(() => {});
const nothing = () => {};
const HERE = /test.debug.watch\.node\.test\.js:\d+/g;
const plain = (text) => text.replaceAll(HERE, 'here').replaceAll(/[\d.]+ m?s\b/g, 'T');

describe('watch', () => {
  let watcher, findings, runDry;

  async function nextFinding() {
    while (findings.length === 0) await sleep(1);
    return findings.shift();
  }
  const next = async () => (await nextFinding()).message;

  function start(options) {
    watcher?.stop();
    findings = [];
    const before = ['beforeExit', 'exit'].flatMap((event) => process.listeners(event));
    watcher = watch({ stallAfter: 30, onFinding: (finding) => findings.push(finding), ...options });
    const added = ['beforeExit', 'exit'].flatMap((event) => process.listeners(event));
    runDry = () => added.filter((listener) => !before.includes(listener)).forEach((listener) => listener());
  }

  /** Its promise may never settle, so this waits until the program is under way. */
  async function load(name) {
    const url = new URL(`stuck/${name}.js`, import.meta.url);
    void import(url);
    while (watcher.report().includes('nobody holds or waits')) await sleep(1);
    return fileURLToPath(url);
  }

  async function collectUntil(isDone) {
    // Given any argument, gc() on Node 22 collects only the young generation.
    while (!isDone()) await sleep(1).then(() => gc());
  }

  beforeEach(() => start());
  afterEach(() => watcher.stop());

  for (const [name, expected] of Object.entries(knots)) {
    it(`hands over the finding of ${name}`, async () => {
      start({ stallAfter: 100 });
      const file = await load(name);
      const { kind, message } = await nextFinding();
      runDry();
      expect([kind, readFindings(message, file), findings]).to.eql([expected[0], [expected], []]);
    });
  }

  it('tells of waits for no holder only at the end', async () => {
    const file = await load('open-waits');
    await sleep(100);
    expect(findings).to.eql([]);
    runDry();
    expect(readFindings(findings.map(({ message }) => message).join('\n'), file)).to.eql(openWaits);
  });

  it('tells of lost permits', async () => {
    const url = new URL('stuck/leak.js', import.meta.url);
    globalThis.gc ??= gc;
    await import(url);
    await collectUntil(() => findings.length === 2);
    const output = findings.map(({ message }) => message).join('\n');
    expect(readFindings(output, fileURLToPath(url)).sort()).to.eql(leaks);
  });

  it('shows a lost permit as the holder of what then stalls', async () => {
    const section = new CriticalSection();
    await (async () => void (await section.acquire()))();
    await collectUntil(() => findings.length > 0);
    void section.do(nothing);
    expect([await next(), await next()][1]).to.include('which is held by a lost permit from');
    expect(section.waiting).to.equal(1);
  });

  it('keeps no primitive alive, and still tells of the waits on one that was collected', async () => {
    start({ stallAfter: Infinity });
    const references = range(150).map(() => {
      const queue = new AsyncQueue();
      void queue.dequeue();
      const limiter = new ConcurrencyLimiter(1);
      void limiter.do(forever);
      return [new WeakRef(queue), new WeakRef(limiter)];
    });
    await collectUntil(() => references.flat().every((reference) => reference.deref() === undefined));
    await collectUntil(() => watcher.report().includes('and 80 more like these'));
    runDry();
    expect(findings).to.have.length(20);
    expect(findings.at(-1).message).to.include('and 80 more findings are left out');
  });

  it('tells again of a place that has moved and then stalls anew', async () => {
    const semaphore = new Semaphore(1);
    const takes = range(3).map(() => semaphore.take());
    expect(await next()).to.match(/^stall: 2 tasks have waited/);
    semaphore.free();
    await takes[1];
    expect(await next()).to.match(/^stall: 1 task has waited/);
  });

  it('tells of a stall that turns into a deadlock', async () => {
    const [section, go] = [new CriticalSection(), deferred()];
    void section.do(() => go.promise.then(() => section.do(nothing)));
    void section.do(nothing);
    expect(await next()).to.match(/^stall/);
    go.resolve();
    expect(await next()).to.match(/^deadlock: 2 tasks/);
  });

  it('does not call it a deadlock while one holder can still finish', async () => {
    const limiter = new ConcurrencyLimiter(2);
    void limiter.do(forever);
    void limiter.do(() => limiter.do(nothing));
    expect(await next()).to.match(/^stall/);
  });

  it('calls no stall what waits behind a holder that waits for a rate or a pause', async () => {
    const [rate, paused] = [
      new RateLimiter({ limit: 1, interval: 1e9 }),
      new Throttle({ calls: { limit: 1 } }),
    ];
    await rate.take();
    paused.pauseFor(1e9);
    const stop = new AbortController();
    const calls = [rate, paused].flatMap((limiter) => {
      const section = new CriticalSection();
      return [section.do(() => limiter.do(nothing, stop)).catch(nothing), section.do(nothing)];
    });
    await sleep(1);
    // This one begins last, so the others have stood for longer when it is found.
    const knot = new ConcurrencyLimiter(1);
    void knot.do(() => knot.do(nothing));
    expect(await next()).to.match(/^deadlock: 1 task/);
    expect(findings).to.eql([]);
    stop.abort();
    await Promise.all(calls);
  });

  it('says at the end that a deadlock has left nothing to do', async () => {
    start({ stallAfter: Infinity });
    const section = new CriticalSection();
    void section.do(() => section.do(nothing));
    await sleep(1);
    runDry();
    expect(await next()).to.match(/^deadlock: .* for itself; the program has nothing left to do, and ends\n/);
  });

  it('sees no holder in a take of a signal, a limit of weight 0, or a handler that has ended', async () => {
    const signals = new Semaphore(0);
    signals.free();
    await signals.take();
    const queue = new WorkQueue({ limit: 1 });
    await queue.queue('job');
    queue.close();
    await new QueueConsumer(queue).startConsuming(nothing);
    expect(watcher.report()).to.include('nobody holds or waits');
    const throttle = new Throttle({ files: { limit: 1 }, bytes: { limit: 1 } });
    const permit = throttle.tryAcquire({ weights: { files: 0 } });
    const waiting = throttle.do(nothing);
    expect(watcher.report()).to.include('limit "bytes"').and.not.include('limit "files"');
    permit.release();
    await waiting;
  });

  it('still cites the line of a doAll that has yielded a key to a higher priority', async () => {
    const keyed = new KeyedCriticalSection();
    const lineOfWait = (key) => new RegExp(`:(\\d+) waits for \\w+ "${key}"`).exec(watcher.report())[1];
    const held = await keyed.acquire('b');
    const both = keyed.doAll(['a', 'b'], nothing);
    const urgent = await keyed.acquire('a', { priority: 1 });
    expect(lineOfWait('a')).to.equal(lineOfWait('b'));
    held.release();
    urgent.release();
    await both;
    expect(watcher.report()).to.include('nobody holds or waits');
  });

  it('sees a doAll let go of every key', async () => {
    const keyed = new KeyedCriticalSection();
    const during = await keyed.doAll(['a', 'b', 'c'], () => watcher.report());
    expect(during.match(/which is held by/g)).to.have.length(3);
    expect(watcher.report()).to.include('nobody holds or waits');
  });

  it('keeps a thousand at most of takes that are never freed, and of lost permits', async () => {
    const holders = () =>
      JSON.parse(watcher.trace()).traceEvents.filter(({ name, ph }) => /^hold/.test(name) && ph !== 'e');
    const [semaphore, limiter] = [new Semaphore(Infinity), new ConcurrencyLimiter(Infinity)];
    for (let count = 0; count < 1_100; count++) await semaphore.take();
    expect(holders()).to.have.length(1_000);
    range(1_100).forEach(() => limiter.tryAcquire());
    await collectUntil(() => holders().length === 2_000);
    expect([semaphore.waiting, limiter.running, findings.length]).to.eql([0, 1_100, 1]);
  });

  it('cites an unknown line where the stack cannot be read', async () => {
    Object.defineProperty(Error, 'stackTraceLimit', { writable: false });
    const section = new CriticalSection();
    const permit = section.tryAcquire();
    Object.defineProperty(Error, 'stackTraceLimit', { writable: true });
    expect(watcher.report()).to.match(/made at an unknown line\)\n +which is held by an unknown line/);
    permit.release();
  });

  it('admits what was made or taken before it began', async () => {
    watcher.stop();
    const [section, limiter] = [new CriticalSection(), new ConcurrencyLimiter(2)];
    const permits = [await section.acquire(), await limiter.acquire()];
    start();
    void section.do(nothing);
    void limiter.do(() => limiter.do(nothing));
    for (const message of [await next(), await next()]) {
      expect(message).to.match(/^stall.*\n.*made at an unknown line[^]*holders that were not recorded/);
    }
    for (const permit of permits) permit.release();
  });

  it('shortens long keys and long lists', async () => {
    const keyed = new KeyedCriticalSection();
    const key = 'k'.repeat(500);
    void keyed.do(key, forever);
    for (const line of range(12))
      vm.runInThisContext(`(ask) => ask()`, `caller-${line}.js`)(keyed.do.bind(keyed, key, nothing));
    const message = await next();
    expect(message).to.include('caller-9.js:1 waits').and.include('and 2 more lines');
    expect(message).to.not.include('k'.repeat(101));
  });

  it('keeps real time under fake timers', async () => {
    const clock = FakeTimers.install({
      toFake: ['setInterval', 'setImmediate', 'performance', 'hrtime', 'Date'],
    });
    try {
      start();
      const section = new CriticalSection();
      void section.do(() => section.do(nothing));
      expect(await next()).to.match(/^deadlock/);
      expect(clock.countTimers()).to.equal(0);
    } finally {
      clock.uninstall();
    }
  });

  it('changes nothing of how errors get their stacks', async () => {
    const { prepareStackTrace, stackTraceLimit } = Error;
    const own = () => {
      throw new Error('from the formatter');
    };
    Error.prepareStackTrace = own;
    try {
      expect(await new CriticalSection().do(() => 'ran')).to.equal('ran');
      expect([Error.prepareStackTrace, Error.stackTraceLimit]).to.eql([own, stackTraceLimit]);
    } finally {
      Error.prepareStackTrace = prepareStackTrace;
    }
  });

  describe('its output', () => {
    const { error } = console;
    let logged;
    const untilLogged = async () => {
      while (logged.length === 0) await sleep(1);
    };
    beforeEach(() => ((logged = []), (console.error = (...parts) => logged.push(parts.join(' ')))));
    afterEach(() => (console.error = error));

    it('goes to console.error by default', async () => {
      start({ onFinding: undefined });
      const section = new CriticalSection();
      void section.do(() => section.do(nothing));
      await untilLogged();
      expect(logged[0]).to.match(/^deadlock: 1 task has waited [\d.]+ m?s for itself\n/);
    });

    for (const [how, onFinding] of Object.entries({
      throws: () => JSON.parse('{'),
      rejects: async () => JSON.parse('{'),
    })) {
      it(`is not lost if onFinding ${how}, and the program goes on`, async () => {
        start({ onFinding });
        const semaphore = new Semaphore(1);
        const takes = [semaphore.take(), semaphore.take()];
        await untilLogged();
        semaphore.free();
        await Promise.all(takes);
        expect(logged[0]).to.match(/^stall: [^]*onFinding failed on that: SyntaxError/);
      });
    }
  });

  it('is stopped by stop(), by disposal and by the next watch, and leaves no listener', async () => {
    for (const stop of [(old) => old.stop(), (old) => old[Symbol.dispose](), () => watch().stop()]) {
      watcher.stop();
      const listeners = () => ['exit', 'beforeExit'].map((event) => process.listenerCount(event));
      const before = listeners();
      start();
      stop(watcher);
      await new CriticalSection().do(nothing);
      expect([listeners(), watcher.report()]).to.eql([
        before,
        'now:\n  nobody holds or waits\nso far, most waiting first:\n  nothing was granted',
      ]);
    }
  });

  it('refuses bad options, and leaves the watcher before it running', async () => {
    for (const stallAfter of [0, -1, NaN, '5'])
      expect(() => watch({ stallAfter })).to.throw(/stallAfter must be a number of milliseconds > 0/);
    expect(() => watch({ onFinding: 'log' })).to.throw(TypeError, /onFinding must be a function/);
    expect(() => watch(5_000)).to.throw(TypeError, /options/);
    await new CriticalSection().do(nothing);
    expect(watcher.report()).to.include('1 grant,');
  });

  it('reports who holds and waits, and the bottleneck first', async () => {
    start({ stallAfter: Infinity });
    const wide = new ConcurrencyLimiter(10);
    const narrow = new Throttle({ disk: { limit: 1 } });
    const queue = new AsyncQueue();
    const reading = queue.iterate().next();
    queue.queue('a secret');
    await reading;
    await Promise.all(range(4).map(() => wide.do(() => narrow.do(() => sleep(20)))));
    const permits = [narrow.tryAcquire(), wide.tryAcquire()];
    const waiting = narrow.do(nothing);
    expect(plain(watcher.report()).split('\n')).to.eql([
      'now:',
      '  here waits for Throttle limit "disk" (made at here), for T',
      '    which is held by here, for T',
      '  nobody waits for ConcurrencyLimiter (made at here)',
      '    which is held by here, for T',
      'so far, most waiting first:',
      '  Throttle (made at here), for room: 5 grants, waited T in all, T at most',
      '  AsyncQueue (made at here), for an element: 1 grant, waited T in all, T at most',
      '  ConcurrencyLimiter (made at here), for a permit: 5 grants, waited T in all, T at most',
    ]);
    for (const permit of permits) permit.release();
    await waiting;
    expect(watcher.report()).to.include('nobody holds or waits');
  });

  it("matches a semaphore's free with the takes of the same function first", async () => {
    const semaphore = new Semaphore(5);
    await semaphore.take({ weight: 2 });
    await (async () => {
      await semaphore.take({ weight: 2 });
      semaphore.free(1);
      semaphore.free(1);
    })();
    const [, line] = /held by \S+:(\d+)/.exec(watcher.report());
    const [, madeAt] = /made at \S+:(\d+)/.exec(watcher.report());
    expect(line - madeAt).to.equal(1);
    (() => semaphore.free(2))();
    expect(watcher.report()).to.include('nobody holds or waits');
  });

  describe('trace()', () => {
    const spansOf = (phase) => JSON.parse(watcher.trace()).traceEvents.filter(({ ph }) => ph === phase);

    it('has each wait and hold, also open ones, under its primitive, and none overlaps in its row', async () => {
      const keyed = new KeyedCriticalSection();
      await Promise.all(['a', 'a', 'a', 'b'].map((key) => keyed.do(key, () => sleep(2))));
      const permit = await keyed.acquire('open');
      const spans = spansOf('X');
      expect(spans.map(({ name }) => plain(name)).sort()).to.eql([
        ...range(3).map(() => 'hold "a" at here'),
        'hold "b" at here',
        'hold "open" at here',
        ...range(2).map(() => 'wait "a" at here'),
      ]);
      expect(plain(spansOf('M')[0].args.name)).to.equal('KeyedCriticalSection (made at here)');
      const ends = new Map();
      for (const { tid, ts, dur } of spans) {
        expect(ts).to.be.at.least(ends.get(tid) ?? 0);
        ends.set(tid, ts + dur);
      }
      permit.release();
    });

    it('keeps a long backlog out of the rows', async () => {
      const section = new CriticalSection();
      await Promise.all(range(100).map(() => section.do(nothing)));
      expect([spansOf('X').length, spansOf('b').length, spansOf('e').length]).to.eql([100 + 32, 67, 67]);
    });

    it('has the last 100,000', async () => {
      const [old, recent] = [new Semaphore(1), new CriticalSection()];
      old.tryAcquire().release();
      for (let count = 0; count < 100_000; count++) recent.tryAcquire().release();
      expect(spansOf('X')).to.have.length(100_000);
      expect(watcher.trace()).to.not.include('Semaphore');
    });
  });
});
