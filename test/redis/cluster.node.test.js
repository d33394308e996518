import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { RedisCriticalSection, RedisThrottle } from 'waitline/redis';
import { expectRejection, range, rejection } from '../helpers/async.js';
import { clusterClients, disconnect, familyOf, KINDS } from './helpers/clients.js';
import { exercise, NAMES, expectEndsAfterHastyCloses } from './helpers/exercise.js';
import { describeRedis, startActor } from './helpers/suite.js';
import { expectKeysApart } from './helpers/throttle.js';
import { startCluster } from './helpers/topologies.js';

describeRedis('on a cluster of three nodes', () => {
  let cluster;
  before(async () => void (cluster = await startCluster()));
  after(() => cluster.stop());

  it('a throttle frees what a killed holder held, on every client', () =>
    Promise.all(
      KINDS.map(async (kind) => {
        const [{ port }, name, key] = [cluster, `killed ${kind}`, '{key}'];
        const limits = { own: { limit: 1, perKey: true }, calls: { limit: 9, interval: 1e6, from: 'end' } };
        const holder = startActor({
          role: 'throttled',
          topology: 'cluster',
          lease: 2_000,
          kind,
          port,
          name,
          key,
          limits,
        });
        await holder.printed(/holding/).finally(() => holder.child.kill('SIGKILL'));
        const client = await clusterClients[kind](port);
        const throttle = new RedisThrottle(client, name, limits);
        const room = await throttle.do(() => throttle.availableAsync(key), { key });
        await throttle.close().then(() => disconnect(client));
        expect(room).to.eql({ own: 0, calls: 7 });
      }),
    ));

  for (const kind of KINDS) {
    const connect = (options) => clusterClients[kind](cluster.port, options);

    if (familyOf(kind) === 'ioredis') {
      it(`auto-pipelining works, and harms none of the user's own commands, on ${kind}`, async () => {
        const client = await connect({ enableAutoPipelining: true, keyPrefix: 'app:' });
        const use = async (index) => {
          const name = await cluster.nameOn(index % 3, 'section', `pipelined ${kind} ${index}`);
          const section = new RedisCriticalSection(client, name);
          return () => [
            section.do(() => {}, { timeout: 20_000 }),
            client.incr(`count ${name}`),
            exercise(client, name),
          ];
        };
        try {
          const uses = await Promise.all(range(9).map(use));
          await Promise.all(uses.flatMap((start) => start()));
          await Promise.all(cluster.servers.map(({ admin }) => admin.script('FLUSH')));
          await exercise(client, `flushed ${kind}`);
        } finally {
          disconnect(client);
        }
      });
    }

    it(`a lease is renewed and released while calls to a frozen node fill the client, on ${kind}`, async () => {
      const client = await connect();
      const [frozen, healthy] = await Promise.all(
        [0, 1].map((index) => cluster.nameOn(index, 'section', kind)),
      );
      const section = new RedisCriticalSection(client, healthy, { lease: 1_500 });
      const stuck = range(300).map(() => new RedisCriticalSection(client, frozen));
      const work = async () => {
        cluster.master.freeze();
        await Promise.all(stuck.map((one) => rejection(one.tryAcquireAsync({ timeout: 1 }))));
        await sleep(1_500);
      };
      try {
        await section.do(work);
        expect(await section.do(() => 'again', { timeout: 5_000 })).to.equal('again');
      } finally {
        cluster.master.thaw();
        await Promise.all([section, ...stuck].map((handle) => handle.close()));
        await disconnect(client);
      }
    });

    it(`every class works with any name and prefix, on ${kind}`, async () => {
      const client = await connect();
      try {
        await Promise.all(
          NAMES.flatMap((text) => [
            exercise(client, text, { prefix: kind }),
            exercise(client, kind, { prefix: text }),
          ]),
        );
      } finally {
        await disconnect(client);
      }
    });

    it(`a call rejects once the user has closed the client, on ${kind}`, async () => {
      const client = await connect();
      await disconnect(client);
      // The second is how ioredis 5 words it.
      const closed = /closed|None of startup nodes/;
      await expectRejection(new RedisCriticalSection(client, kind).acquire(), Error, closed);
    });

    it(`a throttle takes any string as only a key, on ${kind}`, async () => {
      const client = await connect();
      await expectKeysApart(client, kind).finally(() => disconnect(client));
    });

    it(`a process ends that closes while the extra connection is being made, on ${kind}`, () =>
      expectEndsAfterHastyCloses({ kind, port: cluster.port, topology: 'cluster' }));
  }
});
