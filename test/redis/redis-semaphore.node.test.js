import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { LeaseLostError, RedisCriticalSection, RedisSemaphore } from 'waitline/redis';
import { aborted, asyncDispose, expectRejection, range, rejection, states, track } from '../helpers/async.js';
import { watchedSignal } from '../helpers/sources.js';
import { until, withEachClient } from './helpers/suite.js';

const LEASE = 600;

withEachClient('RedisSemaphore and RedisCriticalSection', (world) => {
  const semaphore = (limit, options, where) => world.make(RedisSemaphore, { limit, ...options }, where);
  const elsewhere = async () => ({ client: await world.connect() });

  it('grants in order of arrival across clients, with rising tokens', async () => {
    const sections = await Promise.all(
      range(3).map(async () => world.make(RedisCriticalSection, {}, await elsewhere())),
    );
    const [first, served, waits] = [await sections[0].tryAcquireAsync(), [], []];
    for (const index of range(9)) {
      waits.push(sections[index % 3].do(({ token }) => (served.push(index), token)));
      await until(async () => (await world.lineLength('section')) === index + 1);
    }
    await first.release();
    const tokens = [first.token, ...(await Promise.all(waits))];
    expect(served).to.eql(range(9));
    expect(
      tokens.every((token, index) => Number.isSafeInteger(token) && token > (tokens[index - 1] ?? 0)),
    ).to.equal(true);
  });

  it('gives leases that are granted together different tokens', async () => {
    const permits = semaphore(100);
    const tokens = await Promise.all(range(100).map(() => permits.do(({ token }) => token)));
    expect(tokens).to.eql([...new Set(tokens)].sort((a, b) => a - b));
  });

  it('grants a weight whole, lets nobody past it, and serves the next when it gives up', async () => {
    const permits = semaphore(2);
    const held = await permits.tryAcquireAsync();
    const { signal, abort } = watchedSignal();
    const waiters = [permits.acquire({ weight: 2, signal }), permits.acquire()].map(track);
    expect(await permits.tryAcquireAsync()).to.equal(undefined);
    expect(states(waiters)).to.eql(['pending', 'pending']);
    abort();
    await Promise.all([
      (await waiters[1].settled).value.release(),
      held.release(),
      held.release(),
      held[asyncDispose](),
    ]);
    const both = await permits.tryAcquireAsync({ weight: 2 });
    expect(await permits.tryAcquireAsync()).to.equal(undefined);
    await both.release();
  });

  it("applies each client's own limit to the shared usage, and shortens nobody's lease", async () => {
    const [narrow, wide, paused] = [
      semaphore(1, { lease: LEASE }),
      semaphore(2, { lease: 60_000 }),
      semaphore(0),
    ];
    const blocked = track(paused.acquire({ weight: 9 }));
    const leases = [await narrow.acquire(), await wide.acquire()];
    await leases[0].release();
    expect([await narrow.tryAcquireAsync(), blocked.state]).to.eql([undefined, 'pending']);
    await semaphore(Infinity, { lease: LEASE }).do(() => {}, { weight: 2 ** 50 });
    expect(await world.admin.pttl('waitline:{semaphore:test}:leases')).to.be.above(10 * LEASE);
    await leases[1].release();
  });

  it('renews a lease for as long as it is held, also after close', async () => {
    const [mine, theirs] = [semaphore(1, { lease: LEASE }), semaphore(1)];
    const lease = await mine.acquire();
    await mine[asyncDispose]();
    await sleep(3 * LEASE);
    expect([lease.signal.aborted, await theirs.tryAcquireAsync()]).to.eql([false, undefined]);
    await lease.release();
    expect(await mine.tryAcquireAsync()).to.equal(undefined);
    await theirs.do(() => {}, { timeout: 0 });
    await sleep(LEASE);
    expect(lease.signal.aborted).to.equal(false);
  });

  it('gives a fresh lease after a wait of three lease lengths', async () => {
    const permits = semaphore(1, { lease: LEASE });
    const work = () => permits.do(async ({ signal }) => (await sleep(3 * LEASE), signal.aborted));
    expect(await Promise.all([work(), work()])).to.eql([false, false]);
  });

  it('never recreates a lost lease, and issues higher tokens after data loss', async () => {
    const permits = semaphore(1, { lease: LEASE });
    const lease = await permits.acquire();
    await world.admin.flushall();
    await aborted(lease.signal);
    expect(lease.signal.reason)
      .to.be.instanceOf(LeaseLostError)
      .and.include({ name: 'LeaseLostError', code: 'ERR_LEASE_LOST' });
    await lease.release();
    expect(await world.admin.keys('*')).to.eql([]);
    expect(await permits.do(({ token }) => token)).to.be.above(lease.token);
  });

  it("issues higher tokens when the server's clock is behind the last one", async () => {
    const permits = semaphore(1);
    const ahead = (await permits.do(({ token }) => token)) + 1e12;
    await world.admin.hset('waitline:{semaphore:test}:state', 'token', String(ahead));
    expect(await permits.do(({ token }) => token)).to.equal(ahead + 1);
  });

  it('rejects do with LeaseLostError once fn has settled, unless fn threw', async () => {
    const permits = semaphore(1);
    await expectRejection(
      permits.do(() => world.admin.flushall()),
      LeaseLostError,
      /"test" is lost: the server no longer has it/,
    );
    expect(
      await rejection(permits.do(() => world.admin.flushall().then(() => Promise.reject('own')))),
    ).to.equal('own');
  });

  it('tells a holder that has blocked its event loop past the lease', async () => {
    const block = ({ signal }) =>
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, LEASE) && signal;
    let wasTold;
    const blocked = semaphore(1, { lease: LEASE }).do(
      (lease) => (block(lease), (wasTold = lease.signal.aborted)),
    );
    await expectRejection(blocked, LeaseLostError, /not renewed in time/);
    expect(wasTold).to.equal(true);
  });

  it('expires every key once it is idle', async () => {
    const permits = semaphore(1, { lease: LEASE });
    await Promise.all(range(3).map(() => permits.do(() => sleep(10))));
    expect(await world.admin.dbsize()).to.be.above(0);
    await until(async () => (await world.admin.dbsize()) === 0);
  });

  it('refuses bad arguments', async () => {
    expect(() => new RedisSemaphore({}, 'test', { limit: 1 })).to.throw(
      TypeError,
      /client must be an ioredis or node-redis client/,
    );
    expect(() => new RedisSemaphore(undefined, 'test', { limit: 1 })).to.throw(
      TypeError,
      /client.*undefined/,
    );
    expect(() => new RedisSemaphore(world.client, 7, { limit: 1 })).to.throw(
      TypeError,
      /name must be a string, got 7/,
    );
    expect(() => new RedisSemaphore(world.client, 'test')).to.throw(TypeError, /options/);
    expect(() => semaphore(-1)).to.throw(RangeError, /limit.*-1/);
    expect(() => semaphore(1, { prefix: null })).to.throw(TypeError, /prefix.*null/);
    for (const lease of [0, Infinity, NaN])
      expect(() => semaphore(1, { lease })).to.throw(RangeError, /lease/);
    await expectRejection(semaphore(2).acquire({ weight: 3 }), RangeError, /weight.*limit of 2, got 3/);
    await expectRejection(semaphore(2).tryAcquireAsync({ weight: 0 }), RangeError, /weight.*0/);
    expect(await world.admin.keys('*')).to.eql([]);
  });
});
