// Processes share a throttle with every kind of limit, while they give up, adjust, pause and are killed. Each limit is
// counted afresh from their reports, and the server must end empty: redis-throttle.js [CALLS] [SEED]
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { clients, disconnect, KINDS } from '../redis/helpers/clients.js';
import { RedisServer } from '../redis/helpers/server.js';
import { seeded } from '../helpers/seeded.js';

const [CALLS = 30_000, SEED = 1] = process.argv.slice(2).map(Number);
const WORKER = fileURLToPath(new URL('redis-throttle-worker.js', import.meta.url));
const CALLS_PER_KILL = 1_000;
const LONGEST_SILENCE = 20_000;

// Near enough to each other that every one of them holds calls up.
const LIMITS = {
  slots: { limit: 8 },
  ownSlots: { limit: 4, perKey: true },
  window: { limit: 70, interval: 100 },
  lateWindow: { limit: 40, interval: 50, from: 'end' },
  ownWindow: { limit: 22, interval: 100, perKey: true },
  ownLateWindow: { limit: 14, interval: 50, from: 'end', perKey: true },
  bucket: { limit: 70, interval: 100, burst: 20 },
  ownLateBucket: { limit: 22, interval: 100, burst: 8, from: 'end', perKey: true },
};

const below = seeded(SEED);
const server = await RedisServer.start();
const admin = await clients.ioredis(server.port);
const calls = new Map();
const watchdog = setTimeout(() => assert.fail(`stuck at ${calls.size} calls`), LONGEST_SILENCE);

function enter(line) {
  const event = JSON.parse(line);
  calls.set(event.id, { ended: event.started, ...calls.get(event.id), ...event });
  watchdog.refresh();
}

function startWorker() {
  const args = [WORKER, server.port, KINDS[below(KINDS.length)], below(1e9), JSON.stringify(LIMITS)];
  const child = spawn(process.execPath, args, { stdio: ['pipe', 'inherit', 'inherit', 'pipe'] });
  createInterface(child.stdio[3]).on('line', enter);
  const ended = once(child, 'close').then(([, signal]) => assert.equal(signal, 'SIGKILL', 'a worker failed'));
  return () => (child.kill('SIGKILL'), ended);
}

/** The most weight that is there at once, where each call's is there between the two times of `spanOf(call)`. */
function peakOf(group, spanOf) {
  const changes = group.flatMap((call) => {
    const [from, to] = spanOf(call);
    return from < to
      ? [
          { time: from, by: call.weight },
          { time: to, by: -call.weight },
        ]
      : [];
  });
  let [level, peak] = [0, 0];
  for (const { by } of changes.sort((a, b) => a.time - b.time)) peak = Math.max(peak, (level += by));
  return peak;
}

/** The most by which the calls that surely fell between two times outweigh what a bucket refills between them. */
function deepestDebt(group, perMilli) {
  const byStart = group.toSorted((a, b) => a.started - b.started);
  let [deepest, first] = [0, 0];
  for (const since of group.map((call) => call.earliest).sort((a, b) => a - b)) {
    while (byStart[first].started < since) first++;
    let weight = 0;
    for (const call of byStart.slice(first, first + 500)) {
      if (call.earliest >= since) weight += call.weight;
      deepest = Math.max(deepest, weight - (call.started - since) * perMilli);
    }
  }
  return deepest;
}

// A grant falls between `asked` and `started`, and a release after `ended`. Only what is certain is counted.
function mostUsed(name, { limit, interval = 0, burst, from, perKey }) {
  const groups = new Map();
  for (const call of calls.values()) {
    const key = perKey ? call.key : undefined;
    const earliest = interval === 0 || from === 'end' ? call.ended : call.asked;
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push({ started: call.started, earliest, weight: call.weights[name] });
  }
  const measure = (group) =>
    burst === undefined
      ? peakOf(group, ({ started, earliest }) => [started, earliest + interval])
      : deepestDebt(
          group.map((call) => ({ ...call, earliest: Math.min(call.earliest, call.started) })),
          limit / interval,
        );
  return Math.max(...[...groups.values()].map(measure));
}

const workers = Array.from({ length: 4 }, startWorker);
let kills = 0;
while (calls.size < CALLS) {
  await sleep(5);
  if (calls.size < (kills + 1) * CALLS_PER_KILL) continue;
  await workers.splice(below(workers.length), 1, startWorker())[0]();
  if (++kills % 5 === 0) await admin.script('FLUSH');
}
await Promise.all(workers.map((kill) => kill()));
while ((await admin.keys('*')).length > 0) await sleep(100);
clearTimeout(watchdog);
disconnect(admin);
await server.stop();

for (const [name, limit] of Object.entries(LIMITS)) {
  const [most, allowed] = [mostUsed(name, limit), limit.burst ?? limit.limit];
  console.log(`${name}: at most ${Number(most.toFixed(1))} of ${allowed}`);
  assert.ok(most <= allowed, `${name} was exceeded`);
}
console.log(`No limit was exceeded, and nothing is left: ${calls.size} calls, ${kills} workers killed.`);
