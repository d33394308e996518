// Delayed items through workers that fail, overrun, abort and are killed, on a server that crashes too. It ends with
// every item done, none early and none consumed twice: redis-queue.js [ITEMS] [SEED]
import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { RedisWorkQueue } from 'waitline/redis';
import { clients, disconnect, KINDS } from '../redis/helpers/clients.js';
import { RedisServer } from '../redis/helpers/server.js';
import { seeded } from '../helpers/seeded.js';

const [ITEMS = 100_000, SEED = 1] = process.argv.slice(2).map(Number);
const WORKER = fileURLToPath(new URL('redis-queue-worker.js', import.meta.url));
const PRODUCERS = 20;
const ITEMS_PER_KILL = 250;
const KILLS_PER_CRASH = 5;
const LONGEST_SILENCE = 60_000;

const below = seeded(SEED);
const server = await RedisServer.start('--appendonly', 'yes', '--appendfsync', 'always');
const client = await clients.ioredis(server.port);
const queue = new RedisWorkQueue(client, 'soak', { limit: 300 });

const books = { done: new Set(), consumed: new Set(), kills: 0, crashes: 0 };
const watchdog = setTimeout(() => assert.fail(`stuck at ${books.done.size} items`), LONGEST_SILENCE);

function enter(line) {
  const [event, serial] = line.split(' ');
  assert.ok(event === 'done' || !books.consumed.has(serial), `item ${serial} was consumed twice`);
  books[event].add(serial);
  watchdog.refresh();
}

function startWorker() {
  const args = [WORKER, server.port, KINDS[below(KINDS.length)], below(1e9)];
  const child = spawn(process.execPath, args, { stdio: ['pipe', 'pipe', 'inherit'] });
  createInterface(child.stdout).on('line', enter);
  const ended = once(child, 'close').then(([, signal]) => assert.equal(signal, 'SIGKILL', 'a worker failed'));
  return () => (child.kill('SIGKILL'), ended);
}

const workers = Array.from({ length: 3 }, startWorker);

let serial = 0;
async function produce() {
  while (serial < ITEMS) {
    // Some are longer than any wait in the queue, or an early item would go unnoticed.
    const delay = below(2) * below(below(20) === 0 ? 2_000 : 100);
    await queue.queue({ serial: serial++, due: Date.now() + delay }, { delay });
  }
}

async function crashServer() {
  await server.kill();
  // Redis would keep half of a script that it was writing down, and replay that at its next start but one.
  const folder = join(server.folder, 'appendonlydir');
  const newest = readFileSync(join(folder, 'appendonly.aof.manifest'), 'utf8')
    .match(/\S+\.incr\.aof/g)
    .at(-1);
  execFileSync('redis-check-aof', ['--fix', join(folder, newest)], { input: 'y\n' });
  await server.launch();
  books.crashes++;
}

async function killNowAndThen() {
  while (books.done.size < ITEMS) {
    await sleep(5);
    if (books.done.size < (books.kills + 1) * ITEMS_PER_KILL) continue;
    await workers.splice(below(workers.length), 1, startWorker())[0]();
    if (++books.kills % KILLS_PER_CRASH > 0) continue;
    await crashServer();
  }
}

await Promise.all([killNowAndThen(), ...Array.from({ length: PRODUCERS }, produce)]);
// What a killed worker had done but not consumed comes round once more.
while (Object.values(await queue.countsAsync()).some(Boolean)) await sleep(20);
await Promise.all(workers.map((kill) => kill()));
clearTimeout(watchdog);
await queue.close();
disconnect(client);
await server.stop();
console.log(
  `Every item was done, none early, and none consumed twice: ${books.done.size} items,`,
  `${books.kills} workers killed, ${books.crashes} crashes of the server.`,
);
