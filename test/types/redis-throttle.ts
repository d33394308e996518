import { Redis } from 'ioredis';
import type { Limit, LimitStatus } from 'waitline';
import { RedisThrottle, type RedisThrottlePermit } from 'waitline/redis';
import { typeOf } from './exactly.js';

const redis = new Redis();
await using api = new RedisThrottle(
  redis,
  'api',
  {
    connections: { limit: (tenant) => tenant.length, perKey: true },
    tokens: { limit: 90_000, interval: 60_000, from: 'end' },
  },
  { lease: undefined, prefix: undefined },
);
type Name = 'connections' | 'tokens';
typeOf(api).is<RedisThrottle<Name>>(true);
typeOf(api.availableAsync('acme')).is<Promise<Record<Name, number>>>(true);
typeOf(api.statusAsync('acme', { timeout: 50 })).is<Promise<Record<Name, LimitStatus>>>(true);
typeOf(api.reset()).is<Promise<void>>(true);
typeOf(api.timeUntilRoomAsync({ key: 'acme', signal: undefined, timeout: 50 })).is<Promise<number>>(true);
typeOf(api.do((permit) => permit, { key: 'acme' })).is<Promise<RedisThrottlePermit<Name>>>(true);
typeOf(api.tryAcquireAsync({ key: undefined })).is<Promise<RedisThrottlePermit<Name> | undefined>>(true);
await using permit = await api.acquire({ weights: { tokens: undefined }, maxWaiting: undefined, timeout: 1 });
typeOf(permit.adjust({ tokens: 1 })).is<Promise<void>>(true);

// One description of a quota serves both throttles.
declare const quota: Record<Name, Limit>;
typeOf(new RedisThrottle(redis, 'api', quota)).is<RedisThrottle<Name>>(true);

// @ts-expect-error: a misspelt weight
await api.do(() => {}, { weights: { tokns: 1 } });
// @ts-expect-error: a misspelt weight
await api.tryAcquireAsync({ weights: { tokns: 1 } });
// @ts-expect-error: a misspelt weight
await api.timeUntilRoomAsync({ weights: { tokns: 1 } });
// @ts-expect-error: a misspelt weight
await permit.adjust({ tokns: 1 });
// @ts-expect-error: keys are strings
await api.acquire({ key: 7 });
// @ts-expect-error: the order is that of arrival
await api.acquire({ priority: 1 });
