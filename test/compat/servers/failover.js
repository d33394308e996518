// What a failover must leave intact, for clients that are set up as the manual says.
import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { QueueConsumer } from 'waitline';
import { RedisCriticalSection, RedisRateLimiter, RedisWorkQueue } from 'waitline/redis';
import { deferred, range } from '../../helpers/async.js';
import { disconnect, familyOf, KINDS } from '../../redis/helpers/clients.js';
import { HOST } from '../../redis/helpers/server.js';
import { describeRedis, until } from '../../redis/helpers/suite.js';

/** How long the servers wait for a silent master. */
const DOWN_AFTER = 2_000;
// No lease runs out, however slow the failover.
const lease = 600_000;

const page = readFileSync(new URL('../../../docs/redis-operations.md', import.meta.url), 'utf8');
const [, snippet] = /## Client settings[^]*?```js\n([^]*?)```/.exec(page);

export async function connectAsInManual(kind, topology, port) {
  const packageFor = (name) => import.meta.resolve(name === 'ioredis' && kind === 'iovalkey' ? kind : name);
  const source = snippet.replace(/from '(\w+)'/g, (_, name) => `from '${packageFor(name)}'`);
  const { withIoredis, withNodeRedis } = await import(`data:text/javascript,${encodeURIComponent(source)}`);
  const make = (familyOf(kind) === 'ioredis' ? withIoredis : withNodeRedis)[topology];
  const address = { host: HOST, port };
  const client = make(topology === 'single' ? address : [address], 'main').on('error', () => {});
  if (client.isOpen === false) await client.connect();
  return client;
}

/**
 * Leaves a holder, a waiter, spent quota, and items both stored and in hand on the master. Resolves to the function
 * that goes on once that has failed, and checks that nothing is lost or done twice.
 */
async function startWork(client, nameFor, defer) {
  const make = async (Class, kind, options) => {
    const handle = new Class(client, await nameFor(kind), options);
    defer(() => handle.close());
    return handle;
  };
  const section = await make(RedisCriticalSection, 'section', { lease });
  const quota = await make(RedisRateLimiter, 'limiter', { limit: 10, interval: 1e6 });
  const queue = await make(RedisWorkQueue, 'queue', { lease });
  const [failed, handled] = [deferred(), []];

  const held = await section.acquire();
  const next = section.do(({ token }) => token);
  await quota.take({ weight: 4 });
  await Promise.all(range(50).map((item) => queue.queue(item)));
  const consumer = new QueueConsumer(queue, { concurrency: 4 });
  const running = consumer.startConsuming((item) => (handled.push(item), failed.promise));
  await until(() => handled.length === 4);

  return async () => {
    // Calls with no time limit go into the outage. Those that have 8 s follow, since a failover may take longer.
    await Promise.all([quota.take({ weight: 5 }), ...range(50).map((item) => queue.queue(50 + item))]);
    failed.resolve();
    await held.release();
    expect([held.signal.aborted, (await next) > held.token]).to.eql([false, true]);
    expect([await quota.tryTakeAsync(), await quota.tryTakeAsync()]).to.eql([true, false]);
    await until(() => handled.length >= 100);
    await Promise.all([consumer.stop(), running]);
    expect(handled.toSorted((a, b) => a - b)).to.eql(range(100));
    expect(await queue.countsAsync()).to.eql({ ready: 0, delayed: 0, inFlight: 0 });
  };
}

/** Hands a lock over until a hint is heard. `heard` counts the messages on the client's duplicates. */
async function expectHints(client, name, heard) {
  const section = new RedisCriticalSection(client, name, { lease });
  const before = heard();
  for (let turn = 0; turn < 30 && heard() === before; turn++) {
    await Promise.all(range(2).map(() => section.do(() => {})));
  }
  await section.close();
  expect(heard()).to.be.above(before);
}

/** Returns a function that tells how many hints the client's duplicates have received. */
function countHints(client, kind) {
  const duplicate = client.duplicate.bind(client);
  let count = 0;
  client.duplicate = (...args) => {
    const made = duplicate(...args);
    if (familyOf(kind) === 'ioredis') return made.on('message', () => count++);
    const subscribe = made.subscribe.bind(made);
    made.subscribe = (channel, listener) => subscribe(channel, (message) => (count++, listener(message)));
    return made;
  };
  return () => count;
}

/** `start(downAfter)` starts the servers. All the clients go through one failover together. */
export function describeFailover(topology, start) {
  describeRedis(`a failover (${topology})`, () => {
    const cleanUps = [];
    const defer = (cleanUp) => cleanUps.push(cleanUp);
    afterEach(async () => {
      for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
    });

    for (const [fate, method] of Object.entries({ killed: 'kill', frozen: 'freeze' })) {
      it(`from a ${fate} master loses nothing, does nothing twice, and keeps hints, on ${KINDS}`, async () => {
        const group = await start(DOWN_AFTER);
        defer(() => group.stop());
        const prepare = async (kind) => {
          const client = await connectAsInManual(kind, topology, group.port);
          defer(() => disconnect(client));
          const heard = countHints(client, kind);
          const nameFor = (kindOfKey) => group.nameOn?.(0, kindOfKey, kind) ?? kind;
          // A waiter keeps the connection for hints open throughout, as in a busy process.
          const idle = new RedisWorkQueue(client, `idle ${kind}`);
          idle.receive().catch(() => {});
          defer(() => idle.close());
          await expectHints(client, await nameFor('section'), heard);
          const finish = await startWork(client, nameFor, defer);
          return async () => {
            await finish();
            await expectHints(client, await nameFor('section'), heard);
          };
        };
        const finishers = await Promise.all(KINDS.map(prepare));
        // Writes that the replica lacks would be lost, as the manual says.
        const offsetOf = async ({ admin }) =>
          Number(/master_repl_offset:(\d+)/.exec(await admin.info('replication'))[1]);
        const written = await offsetOf(group.master);
        await until(async () => (await offsetOf(group.replica)) >= written);
        await group.master[method]();
        await Promise.all(finishers.map((finish) => finish()));
      });
    }
  });
}
