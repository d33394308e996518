import { expect } from 'chai';
import { RedisCriticalSection, RedisRateLimiter, RedisThrottle, RedisWorkQueue } from 'waitline/redis';
import { range } from '../../helpers/async.js';
import { startActor } from './suite.js';

/** Names that escaping, UTF-8 or the rule for cluster slots could confuse. */
export const NAMES = [
  '',
  '{}',
  '{a}',
  'a}b{',
  '}',
  '%007b',
  '{',
  'é😀',
  '\ud800',
  '\ud801',
  '\ufffd',
  'a b\n"]]',
  'a}:state',
];

/** Puts every class through a wait that another caller ends. */
export async function exercise(client, name, options) {
  const section = new RedisCriticalSection(client, name, options);
  const limiter = new RedisRateLimiter(client, name, { limit: 1, interval: 20, ...options });
  const queue = new RedisWorkQueue(client, name, { limit: 1, ...options });
  const consume = async () => {
    const delivery = await queue.receive();
    await delivery.consume();
    return delivery.item;
  };
  const tokens = await Promise.all(range(2).map(() => section.do(({ token }) => token)));
  await Promise.all([limiter.take(), limiter.take()]);
  const [first, second] = await Promise.all([consume(), consume(), queue.queue('é'), queue.queue(2)]);
  expect([new Set(tokens.filter(Number.isSafeInteger)).size, await queue.sizeAsync()]).to.eql([2, 0]);
  expect([first, second]).to.have.members(['é', 2]);
  const delayed = queue.receive();
  await queue.queue('late', { delay: 5 });
  await (await delayed).rejectAfter(5);
  expect([await consume(), await queue.countsAsync()]).to.eql([
    'late',
    { ready: 0, delayed: 0, inFlight: 0 },
  ]);
  await Promise.all([section, limiter, queue].map((handle) => handle.close()));
  await exerciseThrottle(client, name, options);
}

/** Every kind of limit and every script, with the throttle's name as a key and as a limit's name too. */
async function exerciseThrottle(client, name, options) {
  const limits = {
    [`slots${name}`]: { limit: 1 },
    window: { limit: 2, interval: 20, from: 'end', perKey: true },
    bucket: { limit: 1, interval: 10, burst: 2 },
  };
  const throttle = new RedisThrottle(client, name, limits, options);
  await throttle.pauseFor(5, name);
  let running = 0;
  const call = async ({ adjust }) => {
    expect(++running).to.equal(1);
    await adjust({ window: 2, bucket: 0 });
    expect(await throttle.timeUntilRoomAsync({ key: name })).to.equal(Infinity);
    running--;
  };
  await Promise.all([name, name, 'other'].map((key) => throttle.do(call, { key })));
  expect(await throttle.availableAsync('unused')).to.include({ [`slots${name}`]: 1, window: 2 });
  await throttle.close();
}

/** A connection that leaked would keep the process alive. */
export async function expectEndsAfterHastyCloses(settings) {
  const actor = startActor({ role: 'hastyCloser', ...settings }, { timeout: 30_000 });
  expect(await actor.exited).to.include({ code: 0, stdout: 'closed\n', stderr: '' });
}
