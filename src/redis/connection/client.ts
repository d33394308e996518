import { complaint, hasMethods } from '../../support/checks.js';
import type { Driver } from './driver.js';
import { driveIoredis, type Ioredis } from './ioredis.js';
import { driveNodeRedis, type NodeRedis } from './node-redis.js';

/**
 * Your own `ioredis`, `iovalkey` or `redis` (node-redis) client, single, cluster or Sentinel. waitline runs scripts
 * through it and subscribes on a duplicate; it never connects, closes or configures it.
 * @category Options
 */
export type RedisClient =
  | {
      /** As in ioredis. */
      evalsha(hash: string, keyCount: number, ...keysAndArguments: string[]): Promise<unknown>;
      /** Makes the extra connection. */
      duplicate(): unknown;
    }
  | {
      /** As in node-redis. */
      evalSha(hash: string, options: object): Promise<unknown>;
      /** Makes the extra connection. */
      duplicate(): unknown;
    };

/** @internal */
export function toDriver(client: unknown): Driver {
  // In this order, since node-redis 4's legacy mode has both spellings.
  if (hasMethods(client, 'evalSha', 'duplicate')) return driveNodeRedis(client as NodeRedis);
  if (hasMethods(client, 'evalsha', 'duplicate')) return driveIoredis(client as Ioredis);
  if (hasMethods(client, 'evalSha', 'getSentinelNode')) {
    throw new TypeError(
      "client must have duplicate(), which node-redis 5's Sentinel client lacks: use node-redis 6 or ioredis",
    );
  }
  throw new TypeError(complaint('client', 'an ioredis or node-redis client or cluster (not a pool)', client));
}
