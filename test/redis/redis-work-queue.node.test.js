import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { QueueConsumer } from 'waitline';
import { LeaseLostError, RedisWorkQueue } from 'waitline/redis';
import { aborted, deferred, expectRejection, range, thrower } from '../helpers/async.js';
import { until, withEachClient } from './helpers/suite.js';

const LEASE = 600;
const asText = { encode: (text) => text, decode: (text) => text };

withEachClient('RedisWorkQueue', (world) => {
  const queueOf = (options) => world.make(RedisWorkQueue, options);
  const consumeOne = async (queue) => {
    const delivery = await queue.receive();
    await delivery.consume();
    return delivery.item;
  };

  it("counts stored items, applies each client's own limit, and outlives a closed handle", async () => {
    const [narrow, wide] = [queueOf({ limit: 1 }), queueOf({ limit: 2 })];
    const offers = [
      narrow.offerAsync('a'),
      narrow.offerAsync('b'),
      wide.offerAsync('c'),
      wide.offerAsync('d'),
    ];
    await narrow.close();
    expect(await Promise.all([...offers, narrow.offerAsync('e')])).to.eql([true, false, true, false, false]);
    const delivery = await wide.receive();
    expect([await wide.sizeAsync(), await wide.offerAsync('f')]).to.eql([1, false]);
    await delivery.consume();
    expect([delivery.item, await consumeOne(wide)]).to.eql(['a', 'c']);
  });

  it('keeps the order of producers that do not await each other', async () => {
    const queue = queueOf({ limit: 5 });
    const [producers, received] = [range(20).map((item) => queue.queue(item)), []];
    for (const item of range(200)) {
      received.push(await consumeOne(queue));
      if (item < 180) producers.push(queue.queue(20 + item));
    }
    await Promise.all(producers);
    expect(received).to.eql(range(200));
  });

  it('carries any text, also through a rejection', async () => {
    const queue = queueOf({ codec: asText });
    for (const text of ['', ' 1 2 ', '12', '\0\r\n%s]]\'"', 'é😀', 'x'.repeat(1e6)]) {
      await queue.queue(text);
      await (await queue.receive()).reject();
      expect(await consumeOne(queue)).to.equal(text);
    }
  });

  it('refuses an item that its codec cannot encode', async () => {
    const cycle = [];
    cycle.push(cycle);
    const impossible = [undefined, () => {}, 1n, cycle, { callback() {} }, { tag: Symbol() }];
    const turnedNull = [NaN, { deep: [Infinity] }, [undefined], new Array(1), new Date(NaN)];
    const emptied = [
      new Map(),
      [new Set()],
      /x/,
      Promise.resolve(1),
      new ArrayBuffer(1),
      new AbortController(),
    ];
    for (const item of [
      ...impossible,
      ...turnedNull,
      ...emptied,
      Object.assign(new Error('x'), { code: 1 }),
    ]) {
      await expectRejection(
        queueOf().queue(item),
        TypeError,
        /item must be something that the codec can encode/,
      );
    }
    await expectRejection(queueOf({ codec: asText }).offerAsync('\ud800'), TypeError, /item/);
    await expectRejection(
      queueOf({ codec: { ...asText, encode: thrower('no') } }).queue(1),
      TypeError,
      /got 1: "no"/,
    );
    expect([await queueOf().sizeAsync(), await world.admin.keys('*')]).to.eql([0, []]);
    expect(() => queueOf({ codec: JSON })).to.throw(
      TypeError,
      /codec must be an object with encode\(\) and decode\(\)/,
    );
    expect(() => queueOf({ limit: 0 })).to.throw(RangeError, /limit/);
  });

  it('carries the data of dates, instances and objects with absent members', async () => {
    class Job {
      id = 1;
    }
    const queue = queueOf();
    await queue.queue([
      new Date(0),
      new Job(),
      { absent: undefined, none: null },
      Object.create(null),
      {},
      [],
    ]);
    expect(await consumeOne(queue)).to.eql([
      '1970-01-01T00:00:00.000Z',
      { id: 1 },
      { none: null },
      {},
      {},
      [],
    ]);
  });

  it('moves an item that it cannot decode to a list, which the error names', async () => {
    const queue = queueOf({ limit: 2 });
    await queueOf({ codec: asText }).queue('not JSON');
    await queue.queue('good');
    const error = await expectRejection(queue.receive(), Error, /could not be decoded/);
    expect(error.cause).to.be.instanceOf(SyntaxError);
    expect(await world.admin.lrange(error.message.split(' ').at(-1), 0, -1)).to.eql(['not JSON']);
    expect([await queue.offerAsync('room again'), await consumeOne(queue)]).to.eql([true, 'good']);
  });

  it('changes nothing on a stale consume, reject or putBack', async () => {
    const queue = queueOf();
    await queue.queue('a');
    const deliveries = [];
    for (const attempt of [1, 2, 3, 4]) {
      deliveries.push(await queue.receive());
      const [holder] = await world.admin.zrange('waitline:{queue:test}:leases', 0, 0);
      if (attempt < 4) await world.admin.zadd('waitline:{queue:test}:leases', 1, holder);
    }
    for (const [index, outcome] of ['consume', 'reject', 'putBack'].entries()) {
      await expectRejection(deliveries[index][outcome](), LeaseLostError);
      expect(deliveries[index].signal.aborted).to.equal(true);
    }
    expect([deliveries[3].attempts, await queue.sizeAsync()]).to.eql([4, 0]);
    await deliveries[3].consume();
  });

  it('fires the signal of a delivery that the server has lost', async () => {
    const queue = queueOf({ lease: LEASE });
    await queue.queue('a');
    const delivery = await queue.receive();
    await world.admin.flushall();
    await aborted(delivery.signal);
    await expectRejection(delivery.reject(), LeaseLostError);
    expect(await world.admin.keys('*')).to.eql([]);
  });

  it('runs a job of three lease lengths once, during stop() and close()', async () => {
    const [queue, started] = [queueOf({ lease: LEASE }), deferred()];
    let runs = 0;
    const handler = () => (runs++, started.resolve(), sleep(3 * LEASE));
    const [consumer, rival] = [new QueueConsumer(queue), new QueueConsumer(queueOf({ lease: LEASE }))];
    await queue.queue('long');
    const running = [consumer.startConsuming(handler)];
    await started.promise;
    running.push(rival.startConsuming(handler));
    await Promise.all([consumer.stop(), queue.close()]);
    await Promise.all([rival.stop(), ...running]);
    expect([runs, await queue.sizeAsync()]).to.eql([1, 0]);
  });

  it('keeps next to nothing for items that are done', async () => {
    const queue = queueOf();
    for (const item of range(300)) await Promise.all([queue.queue(item), consumeOne(queue)]);
    await until(async () => (await queue.sizeAsync(), (await world.admin.dbsize()) === 1));
    expect(await world.admin.hgetall('waitline:{queue:test}:state')).to.eql({
      version: '1',
      position: '300',
    });
  });
});
