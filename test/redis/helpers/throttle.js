import { expect } from 'chai';
import { RedisThrottle } from 'waitline/redis';
import { until } from './suite.js';

/** A throttle that is closed after the test, and whose permits are then released, so that no renewal goes on. */
export function makeThrottle(
  world,
  limits,
  { client = world.client, name = 'test', Class = RedisThrottle, ...options } = {},
) {
  const [throttle, permits] = [new Class(client, name, limits, options), []];
  for (const method of ['acquire', 'tryAcquireAsync']) {
    const take = throttle[method].bind(throttle);
    throttle[method] = async (...args) => permits[permits.push(await take(...args)) - 1];
  }
  world.defer(async () => {
    await throttle.close();
    await Promise.all(permits.map((permit) => permit?.release()));
  });
  return throttle;
}

/** How many wait on the server. */
export const waitingAt = (world, name = 'test') =>
  world.admin.zlexcount(`waitline:{throttle:${name}}:line-index`, '[ticket ', '(ticket!');

export const inLine = (world, count, name) => until(async () => (await waitingAt(world, name)) === count);

// Names of ours, the words and separators of the scripts, and texts that escaping or UTF-8 could merge.
const AWKWARD_KEYS = [
  ...['', '-', ':', ':-', '::', 'a', 'a:', ':a', 'a ', 'a!', 'a b', 'a\n', 'a\t', 'a\0', 'a\0b', 'A'],
  ...['{', '}', '{}', '{a}', '}:state', '%007b', '~007b', '~', '%', '%s', '*', '__proto__', 'undefined'],
  ...['state', 'receipts', 'line-index', 'pause', 'pause:a', 'window:own', 'own:a', 'ticket', 'arrivals'],
  ...[
    'a slots:all all 1 9 9 0 0',
    '\ud800',
    '\ud801',
    '\udc00',
    '\ufffd',
    '~d800',
    'é😀',
    'k'.repeat(10_000),
  ],
];

/** Each key has a line, a pause and limits of its own, also where the limits' names run into the keys. */
export async function expectKeysApart(client, name) {
  const limits = {
    own: { limit: 1, perKey: true },
    'own:a': { limit: 1_000 },
    '': { limit: 2, interval: 60_000, perKey: true },
  };
  const throttle = new RedisThrottle(client, name, limits);
  const onEach = (action) => Promise.all(AWKWARD_KEYS.map(action));
  const permits = await onEach((key) => throttle.tryAcquireAsync({ key }));
  expect(permits).not.to.include(undefined);
  const waits = onEach((key) => throttle.do(() => key, { key }));
  const room = { own: 0, 'own:a': 1_000 - AWKWARD_KEYS.length, '': 1 };
  expect(await onEach((key) => throttle.availableAsync(key))).to.eql(AWKWARD_KEYS.map(() => room));
  await Promise.all(permits.map((permit) => permit.release()));
  expect(await waits).to.eql(AWKWARD_KEYS);
  for (const key of AWKWARD_KEYS) {
    expect(await throttle.availableAsync(key)).to.eql({ own: 1, 'own:a': 1_000, '': 0 });
    await throttle.pauseFor(60_000, key);
    expect(await throttle.availableAsync(key)).to.include({ own: 0 });
  }
  await throttle.close();
}
