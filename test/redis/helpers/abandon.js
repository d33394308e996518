// Prints what each abandoned call adds to the heap: abandon.js KIND PORT. The test freezes the server, and then ends
// this program's input.
import { once } from 'node:events';
import { RedisCriticalSection, RedisThrottle, RedisWorkQueue } from 'waitline/redis';
import { range } from '../../helpers/async.js';
import { clients } from './clients.js';

const [WIDTH, ROUNDS] = [100, 20];

const client = await clients[process.argv[2]](Number(process.argv[3]));
const throttle = new RedisThrottle(client, 'test', { rate: { limit: 10, interval: 1_000, perKey: true } });
const [section, queue] = [new RedisCriticalSection(client, 'test'), new RedisWorkQueue(client, 'test')];
console.log('connected');
await once(process.stdin.resume(), 'end');

let serial = 0;
const calls = {
  tryAcquireAsync: (options) => throttle.tryAcquireAsync({ key: `user ${serial++}`, ...options }),
  acquire: (options) => section.acquire(options),
  sizeAsync: (options) => queue.sizeAsync(options),
  'an object for each call': (options) => new RedisCriticalSection(client, `${serial++}`).acquire(options),
};

async function heapAfter(rounds, call) {
  for (let round = 0; round < rounds; round++) {
    await Promise.allSettled(range(WIDTH).map(() => call({ timeout: 1 })));
  }
  globalThis.gc();
  return process.memoryUsage().heapUsed;
}

for (const [name, call] of Object.entries(calls)) {
  // By then as many calls are in flight as will ever be.
  const before = await heapAfter(8, call);
  console.log(`${name}: ${Math.round(((await heapAfter(ROUNDS, call)) - before) / WIDTH / ROUNDS)} bytes`);
}
console.log('done');
