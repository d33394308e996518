const { ClosedError, RateLimiter, Semaphore, TimeoutError } = require('waitline');
const { RedisSemaphore } = require('waitline/redis');

afterEach(() => jest.useRealTimers());

test("timeouts and rates follow Jest's fake timers", async () => {
  jest.useFakeTimers();
  const limiter = new RateLimiter({ limit: 1, interval: 60_000 });
  const outcomes = Promise.allSettled([limiter.take(), limiter.take(), limiter.take({ timeout: 90_000 })]);
  await jest.advanceTimersByTimeAsync(90_000);
  expect((await outcomes).map(({ reason }) => reason)).toEqual([
    undefined,
    undefined,
    expect.any(TimeoutError),
  ]);
});

test("signals work inside Jest's sandbox", async () => {
  await expect(new Semaphore().take({ signal: AbortSignal.abort('stop') })).rejects.toBe('stop');
});

test('both entries share their errors', async () => {
  // A closed semaphore never reaches its client, so the shape of one is enough.
  const semaphore = new RedisSemaphore({ evalsha() {}, duplicate() {} }, 'test', { limit: 1 });
  await semaphore.close();
  await expect(semaphore.acquire()).rejects.toBeInstanceOf(ClosedError);
});
