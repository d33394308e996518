// How long one script blocks the server when much has piled up, by the server's own slow log.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { RedisCriticalSection, RedisRateLimiter, RedisThrottle } from '../../dist/esm/redis/index.js';
import { storeBurst, weightOf } from '../../test/redis/helpers/piles.js';

const [GRANTS, WAITERS, CALLS, MINUTE] = [1_000_000, 10_000, 4_000, 60_000];

/** The longest script during `act`, and how long all of it took. */
async function watchScripts(admin, name, act) {
  await admin.config('SET', 'slowlog-log-slower-than', 50, 'slowlog-max-len', 100_000);
  await admin.slowlog('RESET');
  const start = performance.now();
  await act();
  const took = performance.now() - start;
  const scripts = (await admin.slowlog('GET', 100_000)).filter(([, , , [command]]) => /^eval/i.test(command));
  await admin.config('SET', 'slowlog-log-slower-than', 10_000);
  const longest = scripts.reduce((most, [, , micros]) => Math.max(most, micros), 0);
  return { [`${name}: longest script, ms`]: longest / 1_000, [`${name}: the whole call, ms`]: took };
}

// Each makes a `tryTake(weight)`.
const windows = {
  limiter(client, limit, interval) {
    const limiter = new RedisRateLimiter(client, 'test', { limit, interval });
    return (weight) => limiter.tryTakeAsync({ weight });
  },
  throttle(client, limit, interval) {
    const throttle = new RedisThrottle(client, 'test', { rate: { limit, interval } });
    return async (rate) => (await throttle.tryAcquireAsync({ weights: { rate } })) !== undefined;
  },
};

// The first call after a burst, of which some or all has left the window, asks for all the room that there is.
const largeWindow = (kind) => (connect) => {
  const [admin, client] = [connect(), connect()];
  return async ({ isWarmUp } = {}) => {
    const figures = {};
    if (isWarmUp) return figures;
    for (const [name, heaviest, kept] of [
      ['all have left', 2, 0],
      ['half have left, weight 1', 1, GRANTS / 2],
      ['half have left, mixed weights', 2, GRANTS / 2],
    ]) {
      await admin.flushall('SYNC');
      const [interval, now] = [10 * MINUTE, Date.now() * 1_000];
      const burst = { kind, interval, count: GRANTS, heaviest, kept };
      const limit = await storeBurst(admin, {
        ...burst,
        time: now - (interval + MINUTE) * 1_000,
        keptAt: now - 2e6,
      });
      const [tryTake, room] = [
        windows[kind](client, limit + 1, interval),
        weightOf(GRANTS - kept, heaviest) + 1,
      ];
      Object.assign(figures, await watchScripts(admin, name, async () => assert.ok(await tryTake(room))));
      assert.equal(await tryTake(1), false);
    }
    await admin.flushall('SYNC');
    return figures;
  };
};

const lines = {
  'a lock': (client) => new RedisCriticalSection(client, 'test'),
  'a throttle': (client) => new RedisThrottle(client, 'test', { slots: { limit: 1 } }),
};

function deadWaiters(connect) {
  const [admin, client] = [connect(), connect()];
  return async ({ isWarmUp } = {}) => {
    const figures = {};
    if (isWarmUp) return figures;
    for (const [name, make] of Object.entries(lines)) {
      const [alive, dyingClient] = [make(client), connect()];
      const [held, dying] = [await alive.acquire(), make(dyingClient)];
      for (let waiter = 0; waiter < WAITERS; waiter++) dying.acquire().catch(() => {});
      // It is answered once those are in line.
      assert.equal(await dying.tryAcquireAsync(), undefined);
      dyingClient.disconnect();
      // A live waiter keeps the line from expiring as a whole.
      const next = alive.do(() => {});
      const outliveThem = () => sleep(5_000).then(() => Promise.all([held.release(), next]));
      const [longest] = Object.entries(await watchScripts(admin, name, outliveThem));
      figures[longest[0]] = longest[1];
    }
    return figures;
  };
}

// With room for all they are granted by the short script. With room for half, the rest join the line by the full one.
function callsAtOnce(connect) {
  const [admin, client] = [connect(), connect()];
  return async ({ isWarmUp } = {}) => {
    const figures = {};
    for (const [name, limit] of Object.entries({ 'all fit': CALLS, 'half have to wait': CALLS / 2 })) {
      await admin.flushall('SYNC');
      const throttle = new RedisThrottle(client, 'test', {
        rate: { limit, interval: 1_000 },
        own: { limit: CALLS, interval: MINUTE, burst: CALLS, perKey: true },
      });
      const call = (_, index) => throttle.acquire({ key: `${index % 100}` });
      const callAll = () => Promise.all(Array.from({ length: isWarmUp ? 1 : CALLS }, call));
      const [longest] = Object.entries(await watchScripts(admin, name, callAll));
      figures[longest[0]] = longest[1];
      await throttle.close();
    }
    return figures;
  };
}

const alone = (title, waitline) => ({ title, oneRound: true, contenders: { waitline } });

export const pileWorkloads = {
  'pile-limiter': alone("a million grants in a rate limiter's window", largeWindow('limiter')),
  'pile-throttle': alone("a million grants in a throttle's window", largeWindow('throttle')),
  'pile-waiters': alone('10,000 waiters whose process dies', deadWaiters),
  'pile-calls': alone('4,000 calls of a throttle at once', callsAtOnce),
};
