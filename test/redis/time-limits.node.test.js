import { getEventListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { TimeoutError } from 'waitline';
import {
  RedisCriticalSection,
  RedisRateLimiter,
  RedisSemaphore,
  RedisThrottle,
  RedisWorkQueue,
} from 'waitline/redis';
import { OlderController } from '../contracts/older-controller.js';
import { expectRejection, microtasks, range, rejection, settle, track } from '../helpers/async.js';
import { WITH_GC, startNode } from '../helpers/process.js';
import { until, withEveryVersion } from './helpers/suite.js';

const RATE = { limit: 10, interval: 1e6 };

// For each class: its options, and its one-shot methods with the arguments that come before the options.
const ONE_SHOTS = [
  [RedisSemaphore, { limit: 9 }, { tryAcquireAsync: [] }],
  [RedisCriticalSection, {}, { tryAcquireAsync: [] }],
  [RedisRateLimiter, RATE, { tryTakeAsync: [] }],
  [RedisWorkQueue, {}, { offerAsync: ['item'], sizeAsync: [], countsAsync: [] }],
  [
    RedisThrottle,
    { rate: RATE },
    { tryAcquireAsync: [], timeUntilRoomAsync: [], availableAsync: [undefined], statusAsync: [undefined] },
  ],
];

withEveryVersion('time limits', (world) => {
  function freeze() {
    world.server.freeze();
    world.defer(() => world.server.thaw());
  }

  /** A client, and a count of the scripts that it is given. */
  async function countingClient() {
    const counting = { client: await world.connect(), scripts: 0 };
    for (const command of ['eval', world.family === 'ioredis' ? 'evalsha' : 'evalSha']) {
      const send = counting.client[command].bind(counting.client);
      counting.client[command] = (...args) => (counting.scripts++, send(...args));
    }
    return counting;
  }

  for (const [Class, settings, methods] of ONE_SHOTS) {
    it(`cover every …Async method of ${Class.name}`, () => {
      const names = Object.getOwnPropertyNames(Class.prototype).filter((name) => name.endsWith('Async'));
      expect(names).to.have.members(Object.keys(methods));
    });

    for (const [method, args] of Object.entries(methods)) {
      const name = `${Class.name}.${method}`;
      const make = (client) => {
        const handle = world.make(Class, settings, { client });
        return (options) => handle[method](...args, options);
      };

      it(`${name} gives up on a frozen server at its timeout, or at its signal`, async () => {
        const [call, controller, older] = [make(), new AbortController(), new OlderController()];
        freeze();
        const aborted = [controller, older].map(({ signal }) => rejection(call({ signal })));
        const impatientCaller = async () => void (await call({ timeout: 10, signal: controller.signal }));
        const error = await expectRejection(impatientCaller(), TimeoutError);
        expect(error.message).to.equal(`${name}() gave up: Redis did not answer within 10 ms`);
        expect(error.stack).to.include('impatientCaller');
        controller.abort('why');
        older.abort();
        expect([await aborted[0], (await aborted[1]).name]).to.eql(['why', 'AbortError']);
        expect(getEventListeners(controller.signal, 'abort')).to.eql([]);
      });

      it(`${name} sends nothing for a caller that has given up, or that passes bad options`, async () => {
        const [counting, controller] = [await countingClient(), new AbortController()];
        const [call, { signal }] = [make(counting.client), controller];
        const justTooLate = call({ signal });
        controller.abort('why');
        expect([await rejection(justTooLate), await rejection(call({ signal }))]).to.eql(['why', 'why']);
        await expectRejection(call({ timeout: -1 }), RangeError, /timeout.*-1/);
        await expectRejection(call({ timeout: '1' }), TypeError, /timeout/);
        await expectRejection(call({ signal: {} }), TypeError, /signal/);
        await expectRejection(call(100), TypeError, /options/);
        await world.settle();
        expect(counting.scripts).to.equal(0);
      });

      it(`${name} is answered with a timeout of 0 or Infinity, and leaves no listener`, async () => {
        const [call, { signal }] = [make(), new AbortController()];
        for (const timeout of [0, Infinity, undefined]) {
          const answer = await call({ timeout, signal });
          expect(answer).not.to.be.oneOf([undefined, false]);
          await answer.release?.();
        }
        expect(getEventListeners(signal, 'abort')).to.eql([]);
      });
    }
  }

  const limiters = {
    RedisRateLimiter(client) {
      const limiter = world.make(RedisRateLimiter, RATE, { client });
      return (options) => limiter.tryTakeAsync(options);
    },
    RedisThrottle(client) {
      const throttle = world.make(RedisThrottle, { rate: { ...RATE, perKey: true } }, { client });
      return async (options) => (await throttle.tryAcquireAsync({ key: 'user', ...options })) !== undefined;
    },
  };

  for (const [name, make] of Object.entries(limiters)) {
    it(`calls that gave up on a frozen server cost the user of a ${name} no refusal and no quota`, async () => {
      const counting = await countingClient();
      const admit = make(counting.client);
      // The client takes the script that hands back for loaded, as it does when another node of a cluster has it.
      const first = new AbortController();
      const handedBack = rejection(admit({ signal: first.signal }));
      await microtasks(3);
      first.abort();
      await handedBack;
      await until(() => counting.scripts === 2);
      await world.settle();
      await world.admin.script('FLUSH');
      expect(await make(world.client)()).to.equal(true);
      counting.scripts = 0;
      freeze();
      // More than the limit are in flight before the first gives up, and the rest come after that.
      const [controller, abandoned] = [new AbortController(), []];
      while (abandoned.length < 20) {
        abandoned.push(rejection(admit({ signal: controller.signal })));
        await settle();
      }
      controller.abort();
      while (abandoned.length < 60) abandoned.push(await rejection(admit({ timeout: 1 })));
      const live = range(10).map(() => admit());
      await settle();
      expect(counting.scripts).to.equal(20);
      world.server.thaw();
      expect(await Promise.all(live)).to.eql([...range(9).map(() => true), false]);
    });

    it(`a ${name} refuses no call in flight for the sake of earlier ones that gave up on a frozen server`, async () => {
      const [admit, controller, calls] = [make(world.client), new AbortController(), []];
      expect(await admit()).to.equal(true);
      freeze();
      // The first twelve will use up the limit, and the last twelve still wait when the server is back.
      while (calls.length < 24) {
        calls.push(admit(calls.length < 12 ? { signal: controller.signal } : {}).catch(String));
        await settle();
      }
      controller.abort('gave up');
      world.server.thaw();
      const expected = (index) => (index < 12 ? 'gave up' : index < 21);
      expect(await Promise.all(calls)).to.eql(range(24).map(expected));
    });
  }

  it('calls give up in the order of their deadlines, and one that was answered keeps no timer alive', async () => {
    const timers = () => process.getActiveResourcesInfo().filter((kind) => kind === 'Timeout').length;
    const [queue, gaveUp] = [world.make(RedisWorkQueue), []];
    await world.settle();
    const before = timers();
    await queue.sizeAsync({ timeout: 2 ** 40 });
    expect(timers()).to.equal(before);
    freeze();
    const patient = queue.sizeAsync({ timeout: 2 ** 41 });
    expect(timers()).to.equal(before + 1);
    await Promise.all(
      [300, 1, 150].map((timeout) => queue.sizeAsync({ timeout }).catch(() => gaveUp.push(timeout))),
    );
    world.server.thaw();
    expect([gaveUp, await patient]).to.eql([[1, 150, 300], 0]);
  });

  it('an object has at most 64 calls in flight and a client 256, and the rest go in order or not at all', async () => {
    const [counting, controller] = [await countingClient(), new AbortController()];
    const make = (name) => world.make(RedisWorkQueue, {}, { client: counting.client, name });
    const [busy, others] = [make('busy'), range(400).map((index) => make(`other ${index}`))];
    freeze();
    const stored = range(1_000).map((item) => busy.offerAsync(item, { timeout: Infinity }));
    await settle();
    expect(counting.scripts).to.equal(64);
    const offers = others.map((queue, index) =>
      track(
        queue.offerAsync(index, { timeout: Infinity, signal: index >= 300 ? controller.signal : undefined }),
      ),
    );
    await settle();
    expect(counting.scripts).to.equal(256);
    controller.abort();
    world.server.thaw();
    await Promise.all([...stored, ...offers.map((offer) => offer.settled)]);
    expect((await world.admin.lrange('waitline:{queue:busy}:fresh', 0, -1)).map(Number)).to.eql(range(1_000));
    const sizes = await Promise.all(others.map((queue) => queue.sizeAsync()));
    expect(sizes).to.eql(range(400).map((index) => Number(index < 300)));
  });

  it('close() waits until the grant of a caller that gave up has been handed back', async () => {
    const section = world.make(RedisCriticalSection, { lease: 1e9 });
    freeze();
    await rejection(section.tryAcquireAsync({ timeout: 1 }));
    const closing = track(section.close());
    await sleep(20);
    expect(closing.state).to.equal('pending');
    world.server.thaw();
    await closing.settled;
    expect(await world.admin.hget('waitline:{section:test}:state', 'used')).to.equal('0');
  });

  it('a waiter that gives up before it can claim its turn leaves the line', async () => {
    const [section, controller] = [world.make(RedisCriticalSection), new AbortController()];
    const { proxy, client } = await world.connectByProxy();
    const [held, remote] = [await section.acquire(), world.make(RedisCriticalSection, {}, { client })];
    const waiting = rejection(remote.acquire({ signal: controller.signal }));
    await until(async () => (await world.admin.pubsub('CHANNELS')).length === 1);
    proxy.holdReplies({ passHints: true });
    // Its claim is held back behind this call.
    await rejection(remote.tryAcquireAsync({ timeout: 1 }));
    await held.release();
    await until(() => proxy.hints === 1);
    await world.settle();
    controller.abort();
    await waiting;
    proxy.passReplies();
    await remote.close();
    expect(await world.admin.exists('waitline:{section:test}:line-index')).to.equal(0);
  });

  it('the heap stays flat under calls that give up on a frozen server', async () => {
    const program = startNode([...WITH_GC, 'test/redis/helpers/abandon.js', world.kind, world.server.port]);
    world.defer(() => (program.child.kill('SIGKILL'), program.exited));
    await program.printed(/connected/);
    freeze();
    program.child.stdin.end();
    await program.printed(/done/);
    program.child.kill('SIGKILL');
    const growths = (await program.exited).stdout.match(/-?\d+(?= bytes)/g).map(Number);
    expect(growths).to.have.length(4);
    // A call that is kept costs kilobytes.
    for (const bytesPerCall of growths) expect(bytesPerCall).to.be.below(200);
  });
});
