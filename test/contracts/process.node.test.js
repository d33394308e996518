import { AsyncLocalStorage } from 'node:async_hooks';
import { expect } from 'chai';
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

  it('has no global changed by the import', async () => {
    const outcome = await runModule(`
      const snapshot = () => [globalThis, Symbol, Promise, Promise.prototype].flatMap(Reflect.ownKeys).map(String).join();
      const before = snapshot();
      await import('waitline');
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
