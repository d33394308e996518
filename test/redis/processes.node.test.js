import { expect } from 'chai';
import { RedisCriticalSection, RedisWorkQueue } from 'waitline/redis';
import { until, withEachClient } from './helpers/suite.js';

const lease = 1_000;

withEachClient('with real processes', (world) => {
  it('frees the lock of a holder that is killed', async () => {
    const holder = world.spawn('holder', { lease });
    await holder.printed(/holding/);
    const section = world.make(RedisCriticalSection);
    expect(await section.tryAcquireAsync()).to.equal(undefined);
    holder.child.kill('SIGKILL');
    expect(await section.do(({ token }) => token)).to.be.above(
      Number(/\d+/.exec((await holder.exited).stdout)),
    );
  });

  it('passes over a waiter that is killed, long before its lease would end', async () => {
    const section = world.make(RedisCriticalSection);
    const held = await section.acquire();
    const waiter = world.spawn('holder', { lease: 1e9 });
    await until(async () => (await world.lineLength('section')) === 1);
    waiter.child.kill('SIGKILL');
    await waiter.exited;
    const next = section.do(() => 'served');
    await held.release();
    expect(await next).to.equal('served');
  });

  it('tells a holder that was frozen past its lease, and does not give the lease back to it', async () => {
    const holder = world.spawn('holder', { lease });
    await holder.printed(/holding/);
    holder.child.kill('SIGSTOP');
    await world.make(RedisCriticalSection).do(() => {});
    holder.child.kill('SIGCONT');
    expect((await holder.exited).stdout).to.match(/ERR_LEASE_LOST\n$/);
    expect(await world.admin.zcard('waitline:{section:test}:leases')).to.equal(0);
  });

  it('lets a waiter that was frozen past its place join again', async () => {
    const section = world.make(RedisCriticalSection);
    const held = await section.acquire();
    const waiter = world.spawn('holder', { lease });
    await until(async () => (await world.lineLength('section')) === 1);
    waiter.child.kill('SIGSTOP');
    await held.release();
    await section.do(() => {});
    waiter.child.kill('SIGCONT');
    await waiter.printed(/holding/);
    expect(await section.tryAcquireAsync()).to.equal(undefined);
  });

  for (const signal of ['SIGKILL', 'SIGSTOP']) {
    it(`returns the item of a worker that gets ${signal} to the head`, async () => {
      const queue = world.make(RedisWorkQueue);
      await Promise.all([queue.queue('first'), queue.queue('second')]);
      const worker = world.spawn('receiver', { lease });
      await worker.printed(/received first/);
      worker.child.kill(signal);
      await until(async () => (await queue.sizeAsync()) === 2);
      const delivery = await queue.receive();
      expect(delivery).to.include({ item: 'first', attempts: 2 });
      worker.child.kill('SIGCONT');
      if (signal === 'SIGSTOP') expect((await worker.exited).stdout).to.match(/ERR_LEASE_LOST\n$/);
      await delivery.consume();
    });
  }
});
