import { createHash } from 'node:crypto';
import { track } from '../../helpers/async.js';
import { until } from './suite.js';
import { makeThrottle } from './throttle.js';

const sha1 = (text) => createHash('sha1').update(text).digest('hex');

/**
 * An ioredis client whose scripts read the time from a key, and are otherwise the real ones on the real server. That
 * time is a day ahead, so no key expires, and it moves only when the test says. `wrap` may add to each script's source.
 */
export async function connectWithClock(world, wrap = (source) => source) {
  const start = Date.now() + 86_400_000;
  let calls = 0;

  async function connect() {
    const client = await world.connect();
    const [hashes, evaluate, evaluateHash] = [
      new Map(),
      client.eval.bind(client),
      client.evalsha.bind(client),
    ];
    client.eval = (source, ...rest) => {
      const changed = wrap(source).replaceAll(
        "redis.call('TIME')",
        "redis.call('HMGET', 'clock', 'seconds', 'micros')",
      );
      hashes.set(sha1(source), sha1(changed));
      return (calls++, evaluate(changed, ...rest));
    };
    client.evalsha = (hash, ...rest) => (calls++, evaluateHash(hashes.get(hash), ...rest));
    return client;
  }

  const client = await connect();
  const clock = {
    client,
    /** Another client on the same clock. */
    connect,
    now: 0,
    /** As the scripts read it. */
    get micros() {
      return (start + clock.now) * 1_000;
    },
    async advance(millis) {
      const time = start + (clock.now += millis);
      await client.hset('clock', 'seconds', Math.floor(time / 1_000), 'micros', (time % 1_000) * 1_000);
    },
    /** Until no script leads to another. */
    async settle() {
      for (let before; before !== calls;) {
        before = calls;
        for (let trip = 0; trip < 3; trip++) await client.ping();
      }
    },
  };
  await clock.advance(0);
  // A waiter keeps the connection for hints open, as it is in a busy process.
  track(makeThrottle(world, { never: { limit: 0 } }, { client, name: 'hints' }).acquire());
  await until(async () => (await world.admin.pubsub('CHANNELS')).length > 0);
  return clock;
}
