import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { OverflowError } from 'waitline';
import { aborted, expectRejection, microtasks, range, rejection, settle, track } from '../helpers/async.js';
import { evictKey } from './helpers/evict.js';
import { disconnect, failFast, KINDS } from './helpers/clients.js';
import { describeRedis, until, useWorld, withEveryVersion } from './helpers/suite.js';
import { inLine, makeThrottle, waitingAt } from './helpers/throttle.js';

const DAY = 86_400_000;
const rate = { limit: 10, interval: DAY };

// Each has room for 10, and nothing comes back by itself during a test.
const FROM_START = { window: rate, bucket: { ...rate, burst: 10, perKey: true } };
const HELD = {
  slots: { limit: 10, perKey: true },
  lateWindow: { ...rate, from: 'end', perKey: true },
  lateBucket: { ...rate, burst: 10, from: 'end' },
};
const EVERY_KIND = { ...FROM_START, ...HELD };

const each = (limits, figure) => Object.fromEntries(Object.keys(limits).map((name) => [name, figure]));
const key = 'k';

withEveryVersion('RedisThrottle', (world) => {
  const shapes = {
    'a window': { window: rate },
    'a window for each key': { window: { ...rate, perKey: true } },
    'a bucket': { bucket: FROM_START.bucket },
    'every kind of limit': EVERY_KIND,
  };

  for (const [shape, limits] of Object.entries(shapes)) {
    describe(`with ${shape}`, () => {
      let proxy, throttle, other;
      beforeEach(async () => {
        const connection = await world.connectByProxy();
        proxy = connection.proxy;
        throttle = makeThrottle(world, limits, { client: connection.client });
        other = makeThrottle(world, limits);
      });
      const weighing = (weight) => ({ key, weights: each(limits, weight) });
      const expectRoom = async (room, slots = room) =>
        expect(await other.availableAsync(key)).to.eql({
          ...each(limits, room),
          ...(limits.slots && { slots }),
        });

      async function losingReply(action) {
        const { dropped } = proxy;
        proxy.dropNextReply();
        const result = await action();
        await until(() => proxy.dropped === dropped + 1);
        return result;
      }

      it('charges and refunds once when replies are lost', async () => {
        await other.acquire(weighing(2));
        const permit = await losingReply(() => throttle.acquire(weighing(3)));
        await expectRoom(5);
        for (const weight of [6, 4, 1]) {
          await losingReply(() => permit.adjust(each(limits, weight)));
          await expectRoom(8 - weight);
        }
        await (limits.slots ? losingReply(permit.release) : permit.release());
        await expectRoom(7, 8);
        expect(permit.signal.aborted).to.equal(false);
        // The last of the room, so a second try would be refused.
        expect(await losingReply(() => throttle.tryAcquireAsync(weighing(7)))).not.to.equal(undefined);
        await expectRoom(0, 1);
      });

      it('forgets no later charge when the reply to a reset is lost', async () => {
        await other.acquire(weighing(2));
        await Promise.all([other.reset(), other.reset(key), throttle.reset('loads the script')]);
        proxy.holdReplies();
        const resets = [throttle.reset(), throttle.reset(key)];
        await until(() => proxy.held.length === 1);
        await other.acquire(weighing(3));
        const room = await other.availableAsync(key);
        proxy.held = undefined;
        proxy.cut();
        await Promise.all(resets);
        expect(await other.availableAsync(key)).to.eql(room);
      });

      it('hands back once a grant that arrives after its caller gave up', async () => {
        await other.acquire(weighing(2));
        const controller = new AbortController();
        proxy.holdReplies();
        const waiter = rejection(throttle.acquire({ ...weighing(3), signal: controller.signal }));
        await until(() => proxy.held.length === 1);
        await expectRoom(5);
        controller.abort('called off');
        expect(await waiter).to.equal('called off');
        await losingReply(() => proxy.passReplies());
        await throttle.close();
        await expectRoom(8);
      });
    });
  }

  it('counts a plain call once when its reply is lost, also the last that fits', async () => {
    const { proxy, client } = await world.connectByProxy();
    const throttle = makeThrottle(world, { calls: { ...rate, limit: 3, perKey: true } }, { client });
    const granted = [];
    for (let call = 0; call < 4; call++) {
      proxy.dropNextReply();
      granted.push((await throttle.tryAcquireAsync({ key })) !== undefined);
    }
    expect([granted, proxy.dropped]).to.eql([[true, true, true, false], 4]);
  });

  it('takes one place in line, and does not prolong a pause, when replies are lost', async () => {
    const { proxy, client } = await world.connectByProxy();
    const throttle = makeThrottle(world, EVERY_KIND, { client });
    const pausedUntil = () => world.admin.hget('waitline:{throttle:test}:pause:k', 'paused');
    proxy.holdReplies();
    const pausing = throttle.pauseFor(DAY, key);
    track(throttle.acquire({ key }));
    await inLine(world, 1);
    const first = await pausedUntil();
    proxy.held = undefined;
    proxy.cut();
    await pausing;
    await throttle.availableAsync(key);
    expect([await pausedUntil(), await waitingAt(world)]).to.eql([first, 1]);
  });

  it('spends only what was granted, at whichever stage of a hand-over an abort comes', async () => {
    const plenty = { limit: 1_000, interval: 1_000 * DAY };
    const limits = { slots: { limit: 1 }, window: plenty, late: { ...plenty, burst: 1_000, from: 'end' } };
    const [throttle, rival] = [makeThrottle(world, limits), makeThrottle(world, limits)];
    const stages = [0, 1, 2, 3].map((count) => () => microtasks(count));
    for (const trips of range(6))
      stages.push(async () => {
        for (let trip = 0; trip < trips; trip++) await world.client.ping();
      });
    let granted = 0;
    for (const stage of stages) {
      const [held, controller] = [await rival.acquire(), new AbortController()];
      const waiter = track(throttle.do(() => granted++, { signal: controller.signal }));
      await inLine(world, 1);
      await Promise.all([held.release(), stage().then(() => controller.abort()), waiter.settled]);
    }
    await throttle.close();
    const left = 1_000 - stages.length - granted;
    expect(await rival.availableAsync()).to.eql({ slots: 1, window: left, late: left });
    expect(await waitingAt(world)).to.equal(0);
  });

  it("keeps a key's order and its counts while scripts are flushed", async () => {
    const throttle = makeThrottle(world, { slots: { limit: 1 }, tokens: { limit: 1_000, interval: DAY } });
    const [order, calls] = [[], []];
    for (const index of range(60)) {
      calls.push(throttle.do(({ adjust }) => (order.push(index), adjust({ tokens: 3 }))));
      if (index % 10 === 0) calls.push(world.admin.script('FLUSH'));
      if (index % 3 === 0) await settle();
    }
    await Promise.all(calls);
    expect([order, await throttle.availableAsync()]).to.eql([range(60), { slots: 1, tokens: 820 }]);
  });

  describe('on a full server', () => {
    it('lets holders adjust, renew and release, and waiters take over', async () => {
      const throttle = makeThrottle(world, EVERY_KIND, { lease: 900 });
      const held = await throttle.acquire({ key, weights: { slots: 10 } });
      await world.configure('maxmemory', 1);
      const next = throttle.do(() => 'served', { key });
      await Promise.all([held.adjust({ window: 4, lateWindow: 4 }), throttle.pauseFor(1, key), sleep(1_000)]);
      await held.release();
      expect([await next, held.signal.aborted]).to.eql(['served', false]);
      expect(await throttle.availableAsync(key)).to.include({ slots: 10, window: 5, lateWindow: 5 });
    });

    it('grants 1,000 calls of a rate, however many keys ask, and then refuses', async () => {
      const throttle = makeThrottle(world, { rate: { ...rate, perKey: true } });
      const restore = await world.configure('maxmemory', 1);
      await Promise.all(range(1_000).map((index) => throttle.do(() => {}, { key: `${index}` })));
      await expectRejection(throttle.acquire({ key }), Error, /^OOM command not allowed/);
      await restore();
      await throttle.do(() => {}, { key });
      expect(await throttle.availableAsync(key)).to.eql({ rate: 9 });
    });
  });
});

// These take as long as a lease or a place in line, so all the clients go through each together.
describeRedis('RedisThrottle, on every client', () => {
  const world = useWorld('ioredis');
  const onEveryClient = (run, optionsOf = () => ({})) =>
    Promise.all(KINDS.map(async (kind) => run(await world.connect(optionsOf(kind), undefined, kind), kind)));
  const limits = { slots: { limit: 1 }, calls: { ...rate, from: 'end' } };

  it('frees what a killed holder held, and charges its rate', () =>
    onEveryClient(async (client, name) => {
      const holder = world.spawn('throttled', { kind: name, name, limits, lease: 2_000 });
      await holder.printed(/holding/);
      const throttle = makeThrottle(world, limits, { client, name });
      expect(await throttle.tryAcquireAsync()).to.equal(undefined);
      holder.child.kill('SIGKILL');
      expect(await throttle.do(() => throttle.availableAsync())).to.eql({ slots: 0, calls: 8 });
    }));

  it('tells a holder that was frozen past its lease, and gives it nothing back', () =>
    onEveryClient(async (client, name) => {
      const holder = world.spawn('throttled', { kind: name, name, limits, lease: 2_000 });
      await holder.printed(/holding/);
      holder.child.kill('SIGSTOP');
      const throttle = makeThrottle(world, limits, { client, name });
      await throttle.do(() => {});
      holder.child.kill('SIGCONT');
      expect((await holder.exited).stdout).to.equal('holding\nERR_LEASE_LOST\n');
      expect(await throttle.availableAsync()).to.eql({ slots: 1, calls: 8 });
    }));

  it("passes over a process that is killed while first in line, for all or in its key's, at no charge", () =>
    onEveryClient((client, kind) =>
      Promise.all(
        [false, true].map(async (perKey) => {
          const [name, scoped] = [`${kind} ${perKey}`, { ...limits, slots: { limit: 1, perKey } }];
          const throttle = makeThrottle(world, scoped, { client, name });
          const held = await throttle.acquire({ key });
          const waiter = world.spawn('throttled', { kind, name, key, limits: scoped, lease: 1e9 });
          await inLine(world, 1, name);
          waiter.child.kill('SIGKILL');
          await waiter.exited;
          const next = throttle.do(() => throttle.availableAsync(key), { key: perKey ? key : 'other' });
          await held.release();
          expect(await next).to.eql({ slots: 0, calls: 8 });
        }),
      ),
    ));

  it('gives each key its turn, though another process came first with a backlog', async () => {
    const shared = { slots: { limit: 1 } };
    const held = await makeThrottle(world, shared).acquire();
    const [processes, keys] = [[], KINDS.map((_, index) => 'abcde'[index])];
    for (const [index, kind] of KINDS.entries()) {
      const calls = index === 0 ? 50 : 3;
      processes.push(world.spawn('turnTaker', { kind, key: keys[index], calls, limits: shared }).exited);
      await inLine(world, 50 + 3 * index);
    }
    await held.release();
    for (const outcome of await Promise.all(processes)) expect(outcome).to.include({ code: 0, stderr: '' });
    expect(await world.admin.get('turns')).to.equal(keys.join('').repeat(3) + 'a'.repeat(47));
  });

  it('rides out a restart: waiters are served, holders are told, and maxWaiting holds meanwhile', async () => {
    const sides = await onEveryClient(async (client, name) => {
      const throttle = makeThrottle(world, limits, { client, name, lease: 3_000 });
      const [held, waiter] = [await throttle.acquire(), throttle.do(() => 'served')];
      await inLine(world, 1, name);
      return { throttle, held, waiter };
    }, failFast);
    await world.server.kill();
    const overflows = sides.map(({ throttle }) =>
      expectRejection(throttle.acquire({ key, maxWaiting: 0 }), OverflowError),
    );
    await Promise.all(overflows).finally(() => world.server.launch());
    for (const { held, waiter } of sides) {
      await aborted(held.signal);
      expect([await waiter, held.signal.reason.code]).to.eql(['served', 'ERR_LEASE_LOST']);
    }
  });

  it('counts once an adjustment that was refused, when the next is made', async () => {
    const throttle = makeThrottle(world, FROM_START);
    const permit = await throttle.acquire({ key });
    await world.admin.acl('SETUSER', 'default', '-@scripting');
    await expectRejection(permit.adjust(each(FROM_START, 7)), Error, /NOPERM/).finally(() =>
      world.admin.acl('SETUSER', 'default', '+@all'),
    );
    await permit.adjust({ window: 5 });
    expect(await throttle.availableAsync(key)).to.eql({ window: 5, bucket: 3 });
    await Promise.all([permit.adjust({ bucket: 9 }), permit.adjust({ bucket: 2 })]);
    expect(await throttle.availableAsync(key)).to.eql({ window: 5, bucket: 8 });
  });

  it('recovers by itself, whichever key is evicted', async () => {
    const brief = { limit: 3, interval: 700 };
    const all = {
      slots: { limit: 3 },
      own: { limit: 3, perKey: true },
      window: { ...brief, from: 'end' },
      ownWindow: { ...brief, perKey: true },
      bucket: { limit: 1, interval: 250, burst: 3 },
      ownBucket: { ...brief, burst: 3, from: 'end', perKey: true },
    };
    const parts = [
      ...['state', 'receipts', 'line-tickets', 'line-index', 'pause:k', 'slots:slots', 'slots:own:k'],
      ...['window:window', 'window:ownWindow:k', 'bucket:bucket', 'bucket:ownBucket:k'],
    ];
    // Each has a dead holder, and a dead waiter ahead of two live ones, and then needs all of the room.
    const runWithout = async (name) => {
      const client = await world.connect();
      const dying = makeThrottle(world, all, { client, name, lease: 900 });
      const throttle = makeThrottle(world, all, { name, lease: 900 });
      const weighing = (weight) => ({ key, weights: each(all, weight) });
      await dying.acquire(weighing(3));
      track(dying.acquire(weighing(2)));
      await inLine(world, 1, name);
      disconnect(client);
      const waits = range(2).map(() => throttle.do(() => {}, weighing(1)));
      await throttle.pauseFor(700, key);
      await evictKey(world, `waitline:{throttle:${name}}:${name}`);
      await Promise.all([...waits, throttle.do(() => {}, weighing(3))]);
    };
    await Promise.all(parts.map(runWithout));
  });

  it('tells a holder when one of its limits is evicted, and frees the others', async () => {
    const throttle = makeThrottle(world, HELD);
    const work = () => world.admin.del('waitline:{throttle:test}:window:lateWindow:k');
    expect(await rejection(throttle.do(work, { key }))).to.include({ code: 'ERR_LEASE_LOST' });
    expect(await throttle.availableAsync(key)).to.eql({ slots: 10, lateWindow: 10, lateBucket: 9 });
  });
});
