import { Cluster, Redis } from 'ioredis';
import * as iovalkey from 'iovalkey';
import { createClient, createCluster, createSentinel } from 'redis';
import { QueueConsumer, type WorkCounts } from 'waitline';
import {
  type Lease,
  RedisCriticalSection,
  RedisRateLimiter,
  RedisSemaphore,
  RedisWorkQueue,
} from 'waitline/redis';
import { typeOf } from './exactly.js';

for (const client of [new Redis(), new Cluster([]), createClient(), createCluster({ rootNodes: [] })]) {
  await using section = new RedisCriticalSection(client, 'name', { lease: undefined, prefix: undefined });
  typeOf(section.do(({ token }) => token)).is<Promise<number>>(true);
  typeOf(new QueueConsumer(new RedisWorkQueue<Date>(client, 'name'))).is<QueueConsumer<Date>>(true);
  // @ts-expect-error: the order is that of arrival
  await new RedisSemaphore(client, 'name', { limit: 1 }).acquire({ priority: 1 });
}

const queue = new RedisWorkQueue<string>(new Redis(), 'name');
await queue.queue('a', { delay: 10, timeout: 10 });
await queue.queue('a', { delay: undefined });
typeOf(queue.countsAsync()).is<Promise<WorkCounts>>(true);
// @ts-expect-error: milliseconds, not a date
await queue.queue('a', { delay: new Date() });

// @ts-expect-error: a client that is still connecting is a promise
new RedisCriticalSection(createClient().connect(), 'name');

new RedisCriticalSection(createSentinel({ name: 'main', sentinelRootNodes: [] }), 'name');
new RedisCriticalSection(new iovalkey.Redis(), 'name');
new RedisCriticalSection(new iovalkey.Cluster([]), 'name');

for (const limits of [
  { signal: AbortSignal.abort(), timeout: 10 },
  { signal: undefined, timeout: undefined },
]) {
  const [client, weighted] = [new Redis(), { ...limits, weight: 2 }];
  typeOf(new RedisCriticalSection(client, 'name').tryAcquireAsync(limits)).is<Promise<Lease | undefined>>(
    true,
  );
  await new RedisSemaphore(client, 'name', { limit: 2 }).tryAcquireAsync(weighted);
  await new RedisRateLimiter(client, 'name', { limit: 2, interval: 1 }).tryTakeAsync(weighted);
  await Promise.all([queue.offerAsync('a', limits), queue.sizeAsync(limits), queue.countsAsync(limits)]);
}
