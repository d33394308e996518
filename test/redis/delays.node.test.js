// What delays mean on a server. The rules that they share with WorkQueue are in the contract.
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import fc from 'fast-check';
import { ClosedError, QueueConsumer, TimeoutError } from 'waitline';
import { LeaseLostError, RedisWorkQueue } from 'waitline/redis';
import { deferred, expectRejection, range, track } from '../helpers/async.js';
import { check, listOf, operation } from '../helpers/property.js';
import { consume, DAY, keyOf, passTime } from './queue-helpers.js';
import { runRedisWorkQueue } from './queue-model.js';
import { describeRedis, until, useWorld, withEachClient } from './helpers/suite.js';

const counts = (ready, delayed, inFlight) => ({ ready, delayed, inFlight });

withEachClient('delays on Redis', (world) => {
  it('ends a delay of 30 days after 30 days, and takes any finite one', async () => {
    const queue = world.make(RedisWorkQueue);
    await queue.queue('rejected');
    await (await queue.receive()).rejectAfter(30 * DAY);
    await queue.queue('never', { delay: Number.MAX_VALUE });
    await queue.queue('queued', { delay: 30 * DAY });
    await passTime(world.admin, 30 * DAY - 60_000);
    await expectRejection(queue.receive({ timeout: 20 }), TimeoutError);
    await passTime(world.admin, 60_000);
    expect([await consume(queue), await consume(queue)]).to.eql(['rejected 2', 'queued 1']);
    await expectRejection(queue.receive({ timeout: 20 }), TimeoutError);
    await queue.queue('at once', { delay: Number.MIN_VALUE });
    expect([await consume(queue), await queue.countsAsync()]).to.eql(['at once 1', counts(0, 1, 0)]);
  });

  it('carries any text through both kinds of delay', async () => {
    const queue = world.make(RedisWorkQueue, { codec: { encode: String, decode: String } });
    for (const text of ['', ' 1 2 ', '\0\r\n%s]]\'"', 'é😀', 'x'.repeat(1e6)]) {
      await queue.queue(text, { delay: 1 });
      await (await queue.receive()).rejectAfter(1);
      expect(await consume(queue)).to.equal(`${text} 2`);
    }
  });

  // Untold, it would find out only at its next poll, up to a second later.
  for (const [name, postpone] of Object.entries({
    queue: (queue) => queue.queue('b', { delay: 50 }),
    rejectAfter: (queue, delivery) => delivery.rejectAfter(50),
  })) {
    it(`tells an idle receiver on another client when the delay of ${name} ends`, async () => {
      const [queue, listener] = [world.make(RedisWorkQueue), await world.connect({}, undefined, 'ioredis')];
      await queue.queue('a');
      const delivery = await queue.receive();
      const receiving = consume(world.make(RedisWorkQueue, {}, { client: await world.connect() }));
      await until(async () => (await world.subscribers()) === 1);
      const hint = deferred();
      await listener.on('pmessage', (_, __, message) => hint.resolve(message)).psubscribe('waitline:hints:*');
      await postpone(queue, delivery);
      const [, kind, millis] = (await hint.promise).split(' ');
      expect(`${kind} ${millis}`).to.match(/^poll 5[01]$/);
      await receiving;
    });
  }

  it("applies each client's own limit to delayed items, and frees their slots only when they are consumed", async () => {
    const [narrow, wide] = [world.make(RedisWorkQueue, { limit: 1 }), world.make(RedisWorkQueue)];
    await wide.queue('a', { delay: DAY });
    const producer = track(narrow.queue('b'));
    await passTime(world.admin, DAY);
    await (await wide.receive()).rejectAfter(DAY);
    await world.settle();
    expect([producer.state, await narrow.offerAsync('c')]).to.eql(['pending', false]);
    await passTime(world.admin, DAY);
    expect([await consume(wide), await consume(wide)]).to.eql(['a 2', 'b 1']);
  });

  it('keeps delayed items through close(), and refuses new ones', async () => {
    const queue = world.make(RedisWorkQueue);
    await queue.queue('a');
    const delivery = await queue.receive();
    await queue.queue('b', { delay: DAY });
    await queue.close();
    await expectRejection(queue.queue('c', { delay: DAY }), ClosedError);
    await delivery.rejectAfter(DAY);
    expect(await queue.countsAsync()).to.eql(counts(0, 2, 0));
  });

  it('delays nothing on a stale rejectAfter', async () => {
    const queue = world.make(RedisWorkQueue);
    await queue.queue('a');
    const stale = await queue.receive();
    await passTime(world.admin, DAY);
    await expectRejection(stale.rejectAfter(DAY), LeaseLostError);
    expect([await consume(queue), await queue.countsAsync()]).to.eql(['a 2', counts(0, 0, 0)]);
  });

  it('renews no lease past the time limit, and gives the item to a worker elsewhere', async () => {
    const [queue, finish, errors] = [world.make(RedisWorkQueue, { lease: 900 }), deferred(), []];
    const consumer = new QueueConsumer(queue, {
      timeLimit: 50,
      ordered: false,
      onError: (error) => errors.push(error.code),
    });
    await queue.queue('a');
    void consumer.startConsuming(() => finish.promise);
    await until(() => errors.length > 0);
    const elsewhere = world.make(RedisWorkQueue, {}, { client: await world.connect() });
    expect(await consume(elsewhere)).to.equal('a 2');
    await elsewhere.close();
    const before = await world.scriptCalls();
    await sleep(400);
    finish.resolve();
    await consumer.stop();
    expect([await world.scriptCalls(), errors]).to.eql([before, ['ERR_TIMEOUT']]);
    expect(await queue.countsAsync()).to.eql(counts(0, 0, 0));
  });

  it('agrees with a plain model, through lost replies and leases that run out', async () => {
    const fields = {
      days: fc.constantFrom(0, 1, 2, 3),
      pick: fc.nat(),
      loseReply: fc.nat(15).map((n) => n === 7),
    };
    const outcome = fc.constantFrom('consume', 'reject', 'putBack', 'rejectAfter', 'rejectAfter');
    const operations = fc.oneof(
      ...['queue', 'queue', 'receive', 'receive', 'counts', 'day'].map((type) => operation(type, fields)),
      { arbitrary: operation('settle', { ...fields, outcome }), weight: 2 },
    );
    const connection = await world.connectByProxy();
    const property = fc.asyncProperty(fc.constantFrom(2, 5, Infinity), listOf(operations), (limit, list) =>
      runRedisWorkQueue(world, connection, limit, list),
    );
    await check(property, 40);
  });
});

describeRedis('when many delayed items fall due together', () => {
  const world = useWorld('ioredis');

  async function overdue(items) {
    const queue = world.make(RedisWorkQueue);
    await Promise.all(items.map((item) => queue.queue(item, { delay: DAY })));
    // Halving the times puts them long ago, in their order.
    await world.admin.zunionstore(keyOf('delayed'), 1, keyOf('delayed'), 'WEIGHTS', 0.5);
    return queue;
  }

  it('100,000 come out in order, behind a retry and ahead of a newer item, a batch to a script', async () => {
    const queue = await overdue(range(100_000));
    expect(await queue.countsAsync()).to.eql(counts(100_000, 0, 0));
    expect(await world.admin.llen(keyOf('fresh'))).to.equal(128);
    await queue.queue(100_000);
    await (await queue.receive()).rejectAfter(DAY);
    await passTime(world.admin, DAY, ['returning']);
    expect(await consume(queue)).to.equal('0 2');
    const received = await Promise.all(range(2_000).map(() => queue.receive()));
    await Promise.all(received.map((delivery) => delivery.consume()));
    await until(async () => (await queue.sizeAsync(), !(await world.admin.exists(keyOf('delayed')))));
    const stored = await world.admin.lrange(keyOf('fresh'), 0, -1);
    expect([0, ...received.map(({ item }) => item), ...stored.map(Number)]).to.eql(range(100_001));
  });

  it('large ones move in smaller batches, which still serve every receive of a call', async () => {
    const queue = await overdue(range(20).map((serial) => [serial, 'x'.repeat(300_000)]));
    const received = await Promise.all(range(8).map(() => queue.receive({ timeout: 0 })));
    expect(received.map(({ item }) => item[0])).to.eql(range(8));
    expect(await world.admin.zcard(keyOf('delayed'))).to.equal(12);
    await Promise.all(received.map((delivery) => delivery.consume()));
  });

  it('more receivers than one batch serves each get theirs, in order', async () => {
    const [queue, receiver] = [world.make(RedisWorkQueue), world.make(RedisWorkQueue)];
    await Promise.all(range(300).map((item) => queue.queue(item, { delay: DAY })));
    const receiving = range(300).map(() => consume(receiver));
    await until(async () => (await world.lineLength('queue', 'receivers')) === 300);
    await passTime(world.admin, DAY);
    expect(await Promise.all(receiving)).to.eql(range(300).map((item) => `${item} 1`));
  });
});

describeRedis('on a server that keeps its data', () => {
  const world = useWorld('ioredis', ['--appendonly', 'yes', '--appendfsync', 'always']);

  it('delayed items outlive their producer and a crash, and reach a receiver that waited through it', async () => {
    const client = await world.connect();
    const producer = world.make(RedisWorkQueue, {}, { client });
    await producer.queue('rejected');
    await (await producer.receive()).rejectAfter(DAY);
    await producer.queue('later', { delay: 2 * DAY });
    await producer.queue('queued', { delay: DAY });
    client.disconnect();
    const queue = world.make(RedisWorkQueue);
    const receiving = [consume(queue), consume(queue)];
    await until(async () => (await world.lineLength('queue', 'receivers')) === 2);
    await world.server.kill();
    await world.server.launch();
    expect(await queue.countsAsync()).to.eql(counts(0, 3, 0));
    await passTime(world.admin, DAY);
    expect(await Promise.all(receiving)).to.eql(['rejected 2', 'queued 1']);
    expect(await queue.countsAsync()).to.eql(counts(0, 1, 0));
  });
});
