import { Redis } from 'ioredis';
import { RedisRateLimiter, RedisWorkQueue } from 'waitline/redis';

/** What every process opens. The same names and prefix make them the same queue and the same quota. */
export function open(
  url: string,
  prefix: string,
): { redis: Redis; jobs: RedisWorkQueue<number>; quota: RedisRateLimiter } {
  const redis = new Redis(url);
  return {
    redis,
    // The lease is how long the jobs of a dead worker stay out of reach.
    jobs: new RedisWorkQueue<number>(redis, 'jobs', { prefix, lease: 1_000 }),
    quota: new RedisRateLimiter(redis, 'api', { prefix, limit: 5, interval: 250 }),
  };
}
