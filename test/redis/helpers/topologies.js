import { range } from '../../helpers/async.js';
import { clients, disconnect } from './clients.js';
import { HOST, RedisServer } from './server.js';
import { until } from './suite.js';

const SLOTS = 16_384;
const QUICK_SYNC = ['--repl-diskless-sync-delay', 0];

/** Servers that are stopped together, each with a client of its own as `admin`. */
class Group {
  servers = [];

  async add(starting) {
    const server = await starting;
    this.servers.push(server);
    return Object.assign(server, { admin: await clients.ioredis(server.port, { retryStrategy: null }) });
  }

  async stop() {
    for (const { admin } of this.servers) disconnect(admin);
    await Promise.all(this.servers.map((server) => server.stop()));
  }
}

const isSynced = async ({ admin }) => /master_link_status:up/.test(await admin.info('replication'));

/** A `master`, its `replica`, and a Sentinel on `port` that gives up on a silent master after `downAfter` ms. */
export async function startSentinelGroup(downAfter) {
  const group = new Group();
  const master = await group.add(RedisServer.start(...QUICK_SYNC));
  const replica = await group.add(RedisServer.start('--replicaof', HOST, master.port));
  await until(() => isSynced(replica));
  const sentinel = await group.add(RedisServer.startSentinel(master.port, downAfter));
  await until(async () =>
    /master-link-status\W+ok/.test(JSON.stringify(await sentinel.admin.call('SENTINEL', 'REPLICAS', 'main'))),
  );
  return Object.assign(group, { master, replica, sentinel, port: sentinel.port });
}

/**
 * Three masters, of which the last is on `port`. With `downAfter`, the first is the `master` of a `replica`, which
 * takes over when that has been silent for so many ms.
 */
export async function startCluster(downAfter) {
  const group = new Group();
  const settings = ['--cluster-enabled', 'yes', '--cluster-announce-ip', HOST, ...QUICK_SYNC];
  if (downAfter !== undefined) {
    settings.push('--cluster-node-timeout', downAfter, '--cluster-replica-validity-factor', 0);
  }
  for (let count = downAfter === undefined ? 3 : 4; count > 0; count--)
    await group.add(RedisServer.start(...settings));
  const [master, , last, replica] = group.servers;
  for (const [index, { admin, port }] of group.servers.entries()) {
    const slots = range(SLOTS).filter((slot) => Math.floor((3 * slot) / SLOTS) === index);
    if (slots.length > 0) await admin.cluster('ADDSLOTS', slots);
    await admin.cluster('SET-CONFIG-EPOCH', index + 1);
    await master.admin.cluster('MEET', HOST, port);
  }
  for (const { admin } of group.servers)
    await until(async () => /cluster_state:ok/.test(await admin.cluster('INFO')));
  if (replica !== undefined) {
    await replica.admin.cluster('REPLICATE', await master.admin.cluster('MYID'));
    await until(() => isSynced(replica));
    for (const { admin } of group.servers)
      await until(async () => /slave/.test(await admin.cluster('NODES')));
  }

  /** A name under which an object of that kind lives on the master with that index. */
  async function nameOn(index, kind, stem) {
    for (let serial = 0; ; serial++) {
      const slot = await last.admin.cluster('KEYSLOT', `${kind}:${stem} ${serial}`);
      if (Math.floor((3 * slot) / SLOTS) === index) return `${stem} ${serial}`;
    }
  }
  return Object.assign(group, { master, replica, port: last.port, nameOn });
}
