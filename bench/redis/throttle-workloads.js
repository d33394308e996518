// RedisThrottle beside Bottleneck's clustering and rate-limiter-flexible. See workloads.js for what a contender is.
import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { RateLimiterRedis } from 'rate-limiter-flexible';
import { RedisThrottle } from '../../dist/esm/redis/index.js';
import { startApis } from '../quota/client.js';
import { CALLS, SEEDS } from '../quota/scenario.js';
import { together } from '../lib/shapes.js';
import { costOf } from './cost.js';

const MINUTE = 60_000;
const range = (length) => Array.from({ length }, (_, index) => index);
const keyOf = (index) => `client-${index}`;
const statOf = async (admin, pattern) => Number(pattern.exec(await admin.info('all'))?.[1] ?? 0);
const scriptCalls = async (admin) =>
  (await statOf(admin, /cmdstat_evalsha:calls=(\d+)/)) + (await statOf(admin, /cmdstat_eval:calls=(\d+)/));

const PROCESSES = 4;
const PACE = '% of the best possible pace';
const REFUSED = 'refused in a run';

const inFleet = (contender) => (connect) => {
  const args = [connect().options.port, contender];
  const fleet = range(PROCESSES).map(() => fork(new URL('throttle-fleet.js', import.meta.url), args));
  for (const member of fleet) member.on('exit', () => assert.fail('a process of the fleet has failed'));
  return async ({ isWarmUp } = {}) => {
    // The warm-up fits in one interval, and has APIs and limiters of its own.
    const [count, name] = [isWarmUp ? 12 : CALLS, randomUUID()];
    const { urls, finish } = await startApis(count);
    const makeShare = (member, index) => {
      member.send({ name, urls, numbers: range(count).filter((call) => call % PROCESSES === index) });
      return once(member, 'message');
    };
    await Promise.all(fleet.map(makeShare));
    const { served, refused, pace } = await finish();
    assert.equal(served, count * SEEDS.length);
    return { [PACE]: 100 * pace, [REFUSED]: refused / urls.length };
  };
};

// Each makes an `admit(key)` that resolves to whether the key was within its `limit` of calls for the `interval`.
const admitters = {
  waitline(client, limit, { interval = MINUTE, weight = 1, isBucket = false } = {}) {
    const calls = {
      limit: limit * weight,
      interval,
      burst: isBucket ? limit * weight : undefined,
      perKey: true,
    };
    const [throttle, weights] = [new RedisThrottle(client, 'admit', { calls }), { calls: weight }];
    return async (key) => {
      const permit = await throttle.tryAcquireAsync({ key, weights });
      await permit?.release();
      return permit !== undefined;
    };
  },
  'rate-limiter-flexible'(storeClient, limit, { interval = MINUTE, weight = 1 } = {}) {
    const limiter = new RateLimiterRedis({ storeClient, points: limit * weight, duration: interval / 1_000 });
    return (key) =>
      limiter.consume(key, weight).then(
        () => true,
        (refusal) => (assert.ifError(refusal instanceof Error ? refusal : undefined), false),
      );
  },
};

const onAdmitters = (measurer) =>
  Object.fromEntries(Object.entries(admitters).map(([name, make]) => [name, measurer(make)]));

/** Makes `size` calls, `callers` at a time, on the keys that `keyAt` gives. Resolves to how many were admitted. */
async function admitAll(admit, callers, size, keyAt) {
  let [next, admitted] = [0, 0];
  await together(callers, size, async (times) => {
    for (let turn = 0; turn < times; turn++) if (await admit(keyAt(next++))) admitted++;
  });
  return admitted;
}

const admitting = (callers, shape) => (make) => (connect) => {
  const [client, KEYS, EACH] = [connect(), 1_000, 4];
  const admit = make(client, EACH, shape);
  return async () => {
    await client.flushall();
    const size = (EACH + 1) * KEYS;
    return costOf(client, size, async () =>
      assert.equal(await admitAll(admit, callers, size, (call) => keyOf(call % KEYS)), EACH * KEYS),
    );
  };
};

// The two counts are in two databases, so that they can take short turns.
function byKeyCount(connect) {
  const sides = [100, 100_000].map((count, database) => {
    const client = connect();
    void client.select(database + 1);
    return { count, client, admit: admitters.waitline(client, Infinity, { interval: 10 * MINUTE }) };
  });
  return async ({ isWarmUp } = {}) => {
    const [size, figures] = [2_000, {}];
    for (const { count, client, admit } of sides) {
      if (isWarmUp) await client.flushdb().then(() => admitAll(admit, 50, count, keyOf));
      const start = performance.now();
      assert.equal(await admitAll(admit, 50, size, (call) => keyOf((call * 7_919) % count)), size);
      figures[`${count.toLocaleString('en')} keys, µs`] = ((performance.now() - start) * 1_000) / size;
    }
    return figures;
  };
}

const memory = (make) => (connect) => {
  const [client, KEYS, INTERVAL] = [connect(), 2_000, 2_000];
  const used = () => statOf(client, /used_memory:(\d+)/);
  return async ({ isWarmUp } = {}) => {
    const bytesWith = async (calls, shape, keys = KEYS) => {
      await client.flushall('SYNC');
      const before = await used();
      await admitAll(make(client, calls, shape), 50, calls * keys, (call) => keyOf(call % keys));
      return ((await used()) - before) / keys;
    };
    const figures = { 'after 1 call, bytes': await bytesWith(1) };
    if (isWarmUp) return figures;
    figures['after 10 calls, bytes'] = await bytesWith(10);
    figures['after 100 calls, bytes'] = await bytesWith(100, {}, 300);
    figures['a bucket after 100 calls, bytes'] = await bytesWith(
      100,
      { isBucket: true, interval: 60 * MINUTE },
      300,
    );
    await client.flushall();
    await admitAll(make(client, 1, { interval: INTERVAL }), 50, KEYS, keyOf);
    await sleep(INTERVAL + 500);
    return { ...figures, 'keys left once idle': (await client.keys('*')).length };
  };
};

const WAITERS = 1_000;
const waitedFor = {
  '8 slots': [{ slots: { limit: 8 } }, 1],
  'a rate': [{ calls: { limit: 50, interval: 50 } }, 1],
  'a rate for each of 100 keys': [{ calls: { limit: 1, interval: 100, perKey: true } }, 100],
};

function thousandWaiters(connect) {
  const [admin, clients] = [connect(), range(PROCESSES).map(connect)];
  return async ({ isWarmUp } = {}) => {
    const figures = {};
    if (isWarmUp) return figures;
    for (const [name, [limits, keys]] of Object.entries(waitedFor)) {
      await admin.flushall();
      const throttles = clients.map((client) => new RedisThrottle(client, 'waiters', limits));
      const [before, calls] = [await scriptCalls(admin), []];
      // Each in a tick of its own, since calls that start together share a script.
      await throttles[0].pauseFor(500);
      for (const call of range(WAITERS)) {
        calls.push(
          throttles[call % PROCESSES].do(() => sleep(1), { key: keyOf(Math.floor(call / 4) % keys) }),
        );
        await new Promise(setImmediate);
      }
      await Promise.all(calls);
      figures[`${name}, scripts for each grant`] = ((await scriptCalls(admin)) - before) / WAITERS;
      await Promise.all(throttles.map((throttle) => throttle.close()));
    }
    return figures;
  };
}

// The peer has only its fixed window, so that stands beside our bucket too.
const SHAPES = {
  admit: ['', {}],
  'admit-weight': [', weight 2', { weight: 2 }],
  'admit-bucket': [', a bucket, weight 2', { weight: 2, isBucket: true, interval: 60 * MINUTE }],
};

const admitWorkloads = Object.fromEntries(
  Object.entries(SHAPES).flatMap(([key, [words, shape]]) =>
    [1, 50].map((callers) => [
      callers === 1 ? key : `${key}-${callers}`,
      {
        title: `throttle: admit or refuse${words}, 1,000 keys, ${callers} caller${callers === 1 ? '' : 's'}`,
        contenders: onAdmitters(admitting(callers, shape)),
      },
    ]),
  ),
);

const FLEETS = ['waitline', 'Bottleneck, the bound', 'Bottleneck, the mean'];

export const throttleWorkloads = {
  quota: {
    title: "an HTTP API's quota, shared by four processes",
    oneRound: true,
    better: { [PACE]: 'higher', [REFUSED]: 'lower' },
    contenders: Object.fromEntries(FLEETS.map((name) => [name, inFleet(name)])),
  },
  ...admitWorkloads,
  'keys-cost': {
    title: 'throttle: a call among few and many keys',
    contenders: { waitline: byKeyCount },
  },
  'keys-memory': {
    title: "throttle: the server's memory for each active key",
    oneRound: true,
    contenders: onAdmitters(memory),
  },
  waiters: {
    title: 'throttle: 1,000 waiters on 4 clients',
    oneRound: true,
    contenders: { waitline: thousandWaiters },
  },
};
