import { createRequire } from 'node:module';
import { HOST } from './server.js';

// The older majors are installed there, and the newest are found from there too.
const require = createRequire(new URL('../../compat/clients/', import.meta.url));

const PACKAGES = {
  ioredis: 'ioredis',
  'node-redis': 'redis',
  iovalkey: 'iovalkey',
  'ioredis 5': 'ioredis5',
  'node-redis 5': 'redis5',
  'node-redis 4': 'redis4',
};

const [newest, older] = [
  ['ioredis', 'node-redis'],
  ['ioredis 5', 'node-redis 5', 'node-redis 4'],
];
const CHOICES = {
  newest,
  older,
  all: [...newest, ...older],
  ioredis: ['ioredis'],
  iovalkey: ['iovalkey'],
};

const choice = process.env.REDIS_CLIENTS || 'newest';

/** The clients under test. */
export const KINDS = CHOICES[choice];
if (KINDS === undefined) throw new Error(`REDIS_CLIENTS must be one of ${Object.keys(CHOICES).join(', ')}`);

export const NEWEST = KINDS.filter((kind) => !older.includes(kind));

export const familyOf = (kind) => (kind.startsWith('node-redis') ? 'node-redis' : 'ioredis');

// Outages are part of the tests, and both clients want a listener for them.
const quiet = (client) => client.on('error', () => {});

async function connected(client) {
  await quiet(client).connect();
  return client;
}

/** For each kind, a function that connects to a loopback port, and resolves to the client. */
const byKind = (makers) =>
  Object.fromEntries(
    Object.entries(PACKAGES).map(([kind, name]) => [
      kind,
      (...args) => connected(makers[familyOf(kind)](require(name), ...args)),
    ]),
  );

export const clients = byKind({
  ioredis: ({ Redis }, port, options) =>
    new Redis({ host: HOST, port, lazyConnect: true, retryStrategy: () => 20, ...options }),
  'node-redis': ({ createClient }, port, options) =>
    createClient({ socket: { host: HOST, port, reconnectStrategy: 20 }, ...options }),
});

export const clusterClients = byKind({
  ioredis: ({ Cluster }, port, options) =>
    new Cluster([{ host: HOST, port }], { lazyConnect: true, ...options }),
  'node-redis': ({ createCluster }, port, options) =>
    createCluster({ rootNodes: [{ socket: { host: HOST, port } }], ...options }),
});

/** The port is that of a Sentinel which watches `main`. node-redis 4 has no such client. */
export const sentinelClients = byKind({
  ioredis: ({ Redis }, port, options) =>
    new Redis({ sentinels: [{ host: HOST, port }], name: 'main', lazyConnect: true, ...options }),
  'node-redis': ({ createSentinel }, port, options) =>
    createSentinel({ sentinelRootNodes: [{ host: HOST, port }], name: 'main', ...options }),
});

export function disconnect(client) {
  if (client.isOpen === false) return undefined;
  return client.destroy ? client.destroy() : client.disconnect();
}

/** Options with which a client rejects commands while it is not connected. */
export const failFast = (kind) =>
  familyOf(kind) === 'ioredis'
    ? { enableOfflineQueue: false, maxRetriesPerRequest: 0 }
    : { disableOfflineQueue: true };
