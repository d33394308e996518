import { expect } from 'chai';
import { RedisCriticalSection, RedisWorkQueue } from 'waitline/redis';
import { range, track } from '../helpers/async.js';
import { NEWEST } from './helpers/clients.js';
import { describeRedis, until, useWorld, withEachClient } from './helpers/suite.js';

/** Commands that the server runs, those inside scripts too, for each of 200 turns. */
async function commandsPerTurn(world, turn) {
  const count = () => world.stat(/total_commands_processed:(\d+)/);
  const before = await count();
  for (let index = 0; index < 200; index++) await turn();
  return ((await count()) - before) / 200;
}

withEachClient('the work of an operation', (world) => {
  it('is two round trips for an uncontended acquire and release', async () => {
    const section = world.make(RedisCriticalSection);
    await section.do(() => {});
    const before = await world.scriptCalls();
    await section.do(() => {});
    expect((await world.scriptCalls()) - before).to.equal(2);
  });

  it('is few commands for those, and leaves no receipts behind', async () => {
    const sections = [world.make(RedisCriticalSection), world.make(RedisCriticalSection)];
    expect(await commandsPerTurn(world, () => sections[0].do(() => {}))).to.be.below(17);
    for (const turn of range(200)) await sections[turn % 2].do(() => {});
    expect(await world.admin.zcard('waitline:{section:test}:receipts')).to.be.below(20);
  });
});

// These count the server's commands, which no client changes, so each takes one client.
describeRedis('the work of an operation on a lock', () => {
  const world = useWorld(NEWEST.at(-1));

  it('does not grow with 10,000 waiters, and a release wakes only the next', async () => {
    const costs = [];
    for (const count of [300, 10_000]) {
      const section = world.make(RedisCriticalSection);
      const waits = range(count).map(() => track(section.acquire()));
      await until(
        async () => (await world.lineLength('section')) === count - 1 && (await world.subscribers()) === 1,
      );
      let next = 0;
      const before = await world.scriptCalls();
      costs.push(await commandsPerTurn(world, async () => (await waits[next++].settled).value.release()));
      expect((await world.scriptCalls()) - before).to.be.below(3 * 200);
      const last = (await waits[next].settled).value;
      await section.close();
      await last.release();
    }
    expect(costs[1]).to.be.below(costs[0] * 1.2);
  });
});

describeRedis('the work of an operation on a queue', () => {
  const world = useWorld(NEWEST[0]);

  it('does not grow with a million stored items', async () => {
    const queue = world.make(RedisWorkQueue, { limit: 2e6 });
    const turn = () => queue.queue(1).then(async () => (await queue.receive()).consume());
    const whenEmpty = await commandsPerTurn(world, turn);
    await world.admin.eval(
      "for _ = 1, 1e6 do redis.call('RPUSH', KEYS[1], '1') end",
      1,
      'waitline:{queue:test}:fresh',
    );
    expect(await commandsPerTurn(world, turn)).to.be.at.most(whenEmpty + 1);
    expect(await queue.sizeAsync()).to.equal(1e6);
  });
});
