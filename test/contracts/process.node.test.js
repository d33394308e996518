import { AsyncLocalStorage } from 'node:async_hooks';
import { expect } from 'chai';
import { AdaptiveThrottle, throttledFetch } from 'waitline/http';
import { range } from '../helpers/async.js';
import { runModule } from '../helpers/process.js';
import { exclusiveRunners, sharedRunners } from './subjects.js';

describe("every do runs fn in its caller's async context", () => {
  for (const [name, create] of Object.entries({ ...exclusiveRunners, ...sharedRunners })) {
    it(name, async () => {
      const [context, run] = [new AsyncLocalStorage(), create()];
      const seen = await Promise.all(
        range(100).map((index) => context.run(index, () => run(async () => context.getStore()))),
      );
      context.disable();
      expect(seen).to.eql(range(100));
    });
  }

  const senders = {
    'AdaptiveThrottle#do':
      (throttle = new AdaptiveThrottle({ concurrency: 2 })) =>
      (fn) =>
        throttle.do(fn),
    'ThrottledFetch#with':
      (api = throttledFetch({ concurrency: 2, fetch: async (_, { fn }) => fn() })) =>
      (fn) =>
        api.with({ priority: 1 })('http://127.0.0.1/', { fn }),
  };
  for (const [name, create] of Object.entries(senders)) {
    it(`${name}, after a refusal too`, async () => {
      const [context, send, seen] = [new AsyncLocalStorage(), create(), range(5).map(() => [])];
      const reply = (index) =>
        new Response(null, { status: seen[index].push(context.getStore()) === 1 && index === 2 ? 429 : 200 });
      await Promise.all(range(5).map((index) => context.run(index, send, () => reply(index))));
      context.disable();
      expect(seen).to.eql([[0], [1], [2, 2], [3], [4]]);
    });
  }
});

describe('a process', () => {
  it('exits by itself with idle primitives, and with timeouts that were not needed', async () => {
    const outcome = await runModule(`
      import { AsyncQueue, RateLimiter, Semaphore } from 'waitline';
      const [semaphore, queue] = [new Semaphore(), new AsyncQueue()];
      const limiter = new RateLimiter({ limit: 1, interval: 1e9 });
      const waits = [semaphore.take({ timeout: 1e9 }), queue.dequeue({ timeout: 1e9 }), limiter.take()];
      semaphore.free();
      queue.queue(1);
      limiter.pauseFor(1e9);
      waits.push(limiter.take({ timeout: 1 }).catch(() => {}));
      console.log((await Promise.all(waits)).length);
    `);
    expect(outcome).to.include({ code: 0, stdout: '4\n', stderr: '' });
  });

  it('exits by itself from lines that are paused for an hour, once nobody waits in them', async () => {
    const outcome = await runModule(`
      import { AdaptiveThrottle, throttledFetch } from 'waitline/http';
      const refuse = async () => new Response(null, { status: 429, headers: { 'Retry-After': '3600' } });
      const [throttle, api, stop] = [new AdaptiveThrottle(), throttledFetch({ fetch: refuse }), new AbortController()];
      const calls = [1, 2].flatMap(() => [
        throttle.do(refuse, { timeout: 1e9 }),
        api.with({ signal: stop.signal, timeout: 1e9 })('http://127.0.0.1/'),
      ]);
      setTimeout(() => (throttle.close(), stop.abort()), 20);
      console.log((await Promise.allSettled(calls)).map(({ reason }) => reason.name).join());
    `);
    expect(outcome).to.include({
      code: 0,
      stdout: 'ClosedError,AbortError,ClosedError,AbortError\n',
      stderr: '',
    });
  });

  it('has no global changed by the import', async () => {
    const outcome = await runModule(`
      const snapshot = () => [globalThis, Symbol, Promise, Promise.prototype].flatMap(Reflect.ownKeys).map(String).join();
      const before = snapshot();
      await import('waitline');
      await import('waitline/http');
      console.log(snapshot() === before);
    `);
    expect(outcome).to.include({ stdout: 'true\n' });
  });

  it('gets registered symbols for disposal where the host has none', async () => {
    const outcome = await runModule(`
      import { buildSync } from 'esbuild';
      import { runInNewContext } from 'node:vm';
      const [{ text }] = buildSync({ entryPoints: ['waitline'], bundle: true, write: false, globalName: 'waitline' }).outputFiles;
      console.log(runInNewContext(\`
        { const { iterator, asyncIterator, for: lookUp } = Symbol; Symbol = { iterator, asyncIterator, for: lookUp }; }
        \${text};
        [typeof new waitline.Semaphore(1).tryAcquire()[Symbol.for('Symbol.dispose')],
         typeof new waitline.AsyncQueue().iterate()[Symbol.for('Symbol.asyncDispose')]].join()
      \`));
    `);
    expect(outcome).to.include({ stdout: 'function,function\n' });
  });

  it('hears of an error in onDrop as an uncaught exception', async () => {
    const outcome = await runModule(`
      import { fromPush } from 'waitline';
      process.on('uncaughtException', (error, origin) => console.log(error, origin));
      fromPush((sink) => void [1, 2].map(sink.push), { limit: 1, onDrop() { throw 'from onDrop'; } });
    `);
    expect(outcome).to.include({ stdout: 'from onDrop uncaughtException\n' });
  });
});
