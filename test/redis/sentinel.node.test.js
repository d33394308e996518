import { expect } from 'chai';
import { RedisCriticalSection, RedisWorkQueue } from 'waitline/redis';
import { disconnect, KINDS, sentinelClients } from './helpers/clients.js';
import { exercise, expectEndsAfterHastyCloses } from './helpers/exercise.js';
import { describeRedis, until } from './helpers/suite.js';
import { startSentinelGroup } from './helpers/topologies.js';

describeRedis('through Sentinel', () => {
  const kinds = KINDS.filter((kind) => !/node-redis [45]/.test(kind));
  const cleanUps = [];
  let main, replica, sentinel;

  const kept = (thing, cleanUp) => (cleanUps.push(() => cleanUp(thing)), thing);
  const connect = async (kind) => kept(await sentinelClients[kind](sentinel.port), disconnect);

  before(async () => {
    ({ master: main, replica, sentinel } = kept(await startSentinelGroup(), (group) => group.stop()));
  });
  after(async () => {
    for (const cleanUp of cleanUps.reverse()) await cleanUp();
  });

  for (const kind of kinds) {
    it(`every class works, on ${kind}`, async () => exercise(await connect(kind), kind));

    it(`a process ends that closes while the extra connection is being made, on ${kind}`, () =>
      expectEndsAfterHastyCloses({ kind, port: sentinel.port, topology: 'sentinel' }));
  }

  if (KINDS.includes('node-redis 5')) {
    it("node-redis 5's client is refused, with what to use instead", async () => {
      const client = await connect('node-redis 5');
      expect(() => new RedisWorkQueue(client, 'test')).to.throw(
        TypeError,
        /Sentinel.*use node-redis 6 or ioredis/,
      );
    });
  }

  it('waiters and holders go on after a failover', async () => {
    const prepare = async (kind) => {
      const section = kept(new RedisCriticalSection(await connect(kind), kind), (made) => made.close());
      const lease = await section.acquire();
      return { lease, next: section.do(({ token }) => token) };
    };
    const sides = await Promise.all(kinds.map(prepare));
    const { admin } = sentinel;
    await until(() => admin.call('SENTINEL', 'FAILOVER', 'main').catch(() => false));
    await until(
      async () =>
        Number((await admin.call('SENTINEL', 'GET-MASTER-ADDR-BY-NAME', 'main'))[1]) === replica.port,
    );
    await main.kill();
    for (const { lease, next } of sides) {
      await lease.release();
      expect([lease.signal.aborted, (await next) > lease.token]).to.eql([false, true]);
    }
  });
});
