// A worker of redis-throttle.js. It prints each call's start and end, until it is killed: PORT CLIENT SEED LIMITS
import { writeSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { RedisThrottle } from 'waitline/redis';
import { clients } from '../redis/helpers/clients.js';
import { seeded } from '../helpers/seeded.js';

const [port, kind, seed, limitsText] = process.argv.slice(2);
const [below, limits] = [seeded(Number(seed)), JSON.parse(limitsText)];
const KEYS = ['', 'a', 'a:b', '{c}', 'd e', 'state'];
const GIVING_UP = ['ERR_TIMEOUT', 'ERR_OVERFLOW', 'ERR_LEASE_LOST'];

// It does not outlive a soak that has failed.
process.stdin.on('end', () => process.exit(1)).resume();

const client = await clients[kind](Number(port));
const throttle = new RedisThrottle(client, 'soak', limits, { lease: 1_000 });

// The monotonic clock is the same in every process. Unbuffered, so that a kill loses nothing.
const now = () => Number(process.hrtime.bigint()) / 1e6;
const report = (event) => writeSync(3, `${JSON.stringify(event)}\n`);
const weigh = (weightOf) => Object.fromEntries(Object.keys(limits).map((name) => [name, weightOf(name)]));
let serial = 0;

// When each script was sent whose reply may be a grant that has not started yet. No such grant is older than the first.
const sendTimes = new Set();
for (const method of ['eval', 'evalsha', 'evalSha'].filter((name) => name in client)) {
  const send = client[method].bind(client);
  client[method] = (...args) => {
    const sent = { at: now() };
    sendTimes.add(sent);
    const forget = () => sendTimes.delete(sent);
    // After a slow reply, a grant is asked for again before it starts.
    return send(...args).finally(() =>
      now() - sent.at > 200 ? setTimeout(forget, 5_000) : setImmediate(forget),
    );
  };
}

async function call() {
  const [id, key, weights] = [
    `${seed}.${serial++}`,
    KEYS[below(below(KEYS.length) + 1)],
    weigh(() => below(3)),
  ];
  const reserved = below(3) === 0 ? weigh((name) => weights[name] + below(2)) : undefined;
  const options = { key, weights: reserved ?? weights };
  const work = async (permit) => {
    const [{ at: asked }] = sendTimes;
    report({ id, key, weights, asked, started: now() });
    await sleep(below(4));
    if (reserved !== undefined) await permit.adjust(weights).catch(giveUp);
    const ended = now();
    if (!permit.signal.aborted) report({ id, ended });
  };
  const way = below(10);
  if (way === 0) {
    const permit = await throttle.tryAcquireAsync(options);
    await (permit === undefined ? sleep(1) : work(permit).then(permit.release));
  } else {
    const impatience = [
      { timeout: below(20) },
      { signal: AbortSignal.timeout(below(20)) },
      { maxWaiting: 2 },
    ];
    await throttle.do(work, { ...options, ...impatience[way - 1] }).catch(giveUp);
  }
  if (below(500) === 0) await throttle.pauseFor(below(30), below(2) === 0 ? key : undefined);
}

function giveUp(error) {
  if (!GIVING_UP.includes(error.code) && error.name !== 'TimeoutError') throw error;
}

await Promise.all(
  Array.from({ length: 12 }, async () => {
    for (;;) await call();
  }),
);
