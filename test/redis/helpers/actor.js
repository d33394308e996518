// A process that plays one role against a test's server, and prints what happens to it.
import { once } from 'node:events';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { QueueConsumer } from 'waitline';
import {
  RedisCriticalSection,
  RedisRateLimiter,
  RedisSemaphore,
  RedisThrottle,
  RedisWorkQueue,
} from 'waitline/redis';
import { clients, clusterClients, disconnect, sentinelClients } from './clients.js';

const {
  role,
  kind,
  port,
  lease,
  topology = 'single',
  clockSkew = 0,
  ...settings
} = JSON.parse(process.argv[2]);

if (clockSkew !== 0) {
  for (const clock of [Date, performance]) {
    const now = clock.now.bind(clock);
    clock.now = () => now() + clockSkew;
  }
}

const client = await { single: clients, cluster: clusterClients, sentinel: sentinelClients }[topology][kind](
  port,
);
const section = new RedisCriticalSection(client, 'test', { lease });
const queue = new RedisWorkQueue(client, 'test', { lease });

// The shared helpers would load Chai and the fake timers into each of dozens of processes.
const aborted = (signal) => signal.aborted || once(signal, 'abort');

const roles = {
  async holder() {
    const holding = section.do(async ({ token, signal }) => {
      console.log(`holding ${token}`);
      await aborted(signal);
    });
    await holding.catch((error) => console.log(error.code));
  },

  async receiver() {
    const delivery = await queue.receive();
    console.log(`received ${delivery.item}`);
    await aborted(delivery.signal);
    await delivery.consume().catch((error) => console.log(error.code));
  },

  worker: () =>
    new QueueConsumer(queue, { concurrency: 8 }).startConsuming(async (item) => {
      await sleep(1);
      await (client.sadd ?? client.sAdd).call(client, 'handled', String(item));
    }),

  async counter() {
    for (let turn = 0; turn < settings.turns; turn++) {
      await section.do(async ({ token }) => {
        console.log(Number(await client.get('count')), token);
        await client.set('count', String(Number(await client.get('count')) + 1));
      });
    }
  },

  async spender() {
    const limiter = new RedisRateLimiter(client, 'test', settings.rate);
    await Promise.all(Array.from({ length: settings.turns }, () => limiter.take()));
  },

  async throttled() {
    const { name, limits, key } = settings;
    const hold = ({ signal }) => (console.log('holding'), aborted(signal));
    const holding = new RedisThrottle(client, name, limits, { lease }).do(hold, { key });
    await holding.catch((error) => console.log(error.code));
  },

  async turnTaker() {
    const { limits, key, calls } = settings;
    const throttle = new RedisThrottle(client, 'test', limits);
    const takeTurn = () => throttle.do(() => client.append('turns', key), { key });
    await Promise.all(Array.from({ length: calls }, takeTurn));
    await throttle.close();
  },

  /** Closes at each stage of making the extra connection. */
  async hastyCloser() {
    const duplicate = client.duplicate.bind(client);
    for (const turns of [0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 64]) {
      const waiting = new RedisWorkQueue(client, 'hasty');
      const duplicated = new Promise((resolve) => {
        client.duplicate = (...args) => (resolve(), duplicate(...args));
      });
      const refusal = waiting.receive().catch(() => {});
      await duplicated;
      for (let turn = 0; turn < turns; turn++) await nextTurn();
      await Promise.all([waiting.close(), refusal]);
    }
    console.log('closed');
  },

  async closer() {
    const semaphore = new RedisSemaphore(client, 'test', { limit: 1 });
    const limiter = new RedisRateLimiter(client, 'test', { limit: 1, interval: 1e9 });
    const throttle = new RedisThrottle(client, 'test', { rate: { limit: 1, interval: 1e9 } });
    const [held] = await Promise.all([semaphore.acquire(), limiter.take(), throttle.acquire()]);
    const timeout = settings.closes ? 1e9 : 200;
    const waits = Promise.allSettled([
      semaphore.acquire({ timeout }),
      limiter.take({ timeout }),
      queue.receive({ timeout }),
      throttle.acquire({ timeout, maxWaiting: 1 }),
    ]);
    await sleep(100);
    if (settings.closes)
      await Promise.all([semaphore, limiter, queue, throttle].map((handle) => handle.close()));
    console.log((await waits).map(({ reason }) => reason.code).join());
    await held.release();
  },
};

await roles[role]();
disconnect(client);
