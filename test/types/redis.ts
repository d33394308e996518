import { Cluster, Redis } from 'ioredis';
import { createClient, createCluster } from 'redis';
import { QueueConsumer } from 'waitline';
import { RedisCriticalSection, RedisSemaphore, RedisWorkQueue } from 'waitline/redis';
import { typeOf } from './exactly.js';

for (const client of [new Redis(), new Cluster([]), createClient(), createCluster({ rootNodes: [] })]) {
  await using section = new RedisCriticalSection(client, 'name', { lease: undefined, prefix: undefined });
  typeOf(section.do(({ token }) => token)).is<Promise<number>>(true);
  typeOf(new QueueConsumer(new RedisWorkQueue<Date>(client, 'name'))).is<QueueConsumer<Date>>(true);
  // @ts-expect-error: the order is that of arrival
  await new RedisSemaphore(client, 'name', { limit: 1 }).acquire({ priority: 1 });
}

// @ts-expect-error: a client that is still connecting is a promise
new RedisCriticalSection(createClient().connect(), 'name');
