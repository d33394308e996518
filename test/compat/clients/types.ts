import * as ioredis5 from 'ioredis5';
import * as redis4 from 'redis4';
import * as redis5 from 'redis5';
import { RedisCriticalSection } from 'waitline/redis';

for (const client of [
  new ioredis5.Redis(),
  new ioredis5.Cluster([]),
  redis4.createClient(),
  redis4.createCluster({ rootNodes: [] }),
  redis5.createClient(),
  redis5.createCluster({ rootNodes: [] }),
]) {
  new RedisCriticalSection(client, 'name');
}

const sentinel = { name: 'main', sentinelRootNodes: [] };
// @ts-expect-error: it has no duplicate()
new RedisCriticalSection(redis5.createSentinel(sentinel), 'name');
