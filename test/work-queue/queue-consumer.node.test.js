import { AsyncLocalStorage } from 'node:async_hooks';
import { inspect } from 'node:util';
import { expect } from 'chai';
import { QueueConsumer, WorkQueue } from 'waitline';
import { range } from '../helpers/async.js';
import { runModule } from '../helpers/process.js';

describe('QueueConsumer, on Node', () => {
  for (const options of [{}, { concurrency: 3 }, { ordered: false }, { timeLimit: 60_000 }]) {
    it(`starts each job in the context of startConsuming, with ${inspect(options)}`, async () => {
      const [storage, queue, seen] = [new AsyncLocalStorage(), new WorkQueue(), []];
      const enter = () => storage.enterWith('a job');
      const callbacks = { onError: enter, onGiveUp: enter, retryDelay: () => (enter(), 1) };
      const consumer = new QueueConsumer(queue, { ...options, ...callbacks, maxAttempts: 2 });
      const running = storage.run('the start', () =>
        consumer.startConsuming((item) => {
          seen.push(storage.getStore());
          enter();
          if (item % 3 === 0) throw new Error('failed');
          return item % 3 === 1 && Promise.resolve().then(enter);
        }),
      );
      for (const item of range(9))
        await storage.run('a producer', () => queue.queue(item, { delay: item % 2 }));
      queue.close();
      await running;
      storage.disable();
      expect(seen).to.eql(Array(12).fill('the start'));
    });
  }

  it("keeps a handler's enterWith from later jobs, also as the process's first use of a storage", async () => {
    const outcome = await runModule(`
      import { AsyncLocalStorage } from 'node:async_hooks';
      import { QueueConsumer, WorkQueue } from 'waitline';
      const [storage, queue, seen] = [new AsyncLocalStorage(), new WorkQueue(), []];
      for (const item of 'abc') queue.offer(item);
      queue.close();
      await new QueueConsumer(queue).startConsuming((item) => {
        seen.push(storage.getStore() ?? 'none');
        storage.enterWith(item);
      });
      console.log(...seen);
    `);
    expect(outcome).to.include({ stdout: 'none none none\n' });
  });

  it('lets timers and I/O run while 3,000 items keep failing, with no limit on concurrency', async () => {
    const outcome = await runModule(`
      import { stat } from 'node:fs/promises';
      import { setTimeout as sleep } from 'node:timers/promises';
      import { QueueConsumer, WorkQueue } from 'waitline';
      for (const ordered of [false, true]) {
        const queue = new WorkQueue();
        for (let item = 0; item < 3_000; item++) queue.offer(item);
        const consumer = new QueueConsumer(queue, { concurrency: Infinity, ordered, retryDelay: 1, onError() {} });
        let calls = 0;
        void consumer.startConsuming(() => {
          if (++calls > 1_000_000) process.exit(1);
          throw 'failed';
        });
        while (calls < 10_000) await sleep(1).then(() => stat('.'));
        await consumer.stop();
        console.log(queue.size());
      }
    `);
    expect(outcome).to.include({ code: 0, stdout: '3000\n3000\n' });
  });

  it('runs where queueMicrotask was faked before the import', async () => {
    const outcome = await runModule(`
      import FakeTimers from '@sinonjs/fake-timers';
      FakeTimers.install({ toFake: ['queueMicrotask'] });
      const { QueueConsumer, WorkQueue } = await import('waitline');
      const queue = new WorkQueue();
      queue.offer('a');
      queue.close();
      await new QueueConsumer(queue).startConsuming((item) => console.log(item));
    `);
    expect(outcome).to.include({ code: 0, stdout: 'a\n' });
  });

  it('is logged with its counters, as are its queue, a delivery and a context', async () => {
    const queue = new WorkQueue();
    queue.offer('private');
    const [delivery, consumer] = [await queue.receive(), new QueueConsumer(queue)];
    const shown = [queue, delivery, consumer].map((object) => inspect(object));
    await delivery.reject();
    queue.close();
    await consumer.startConsuming((item, context) => shown.push(inspect(context)));
    expect(shown).to.eql([
      'WorkQueue { size: 0, inFlight: 1, closed: false }',
      'Consumable { attempts: 1 }',
      'QueueConsumer { paused: false }',
      'HandlerContext { attempts: 2 }',
    ]);
  });
});
