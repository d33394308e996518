import { expect } from 'chai';
import { RedisWorkQueue } from 'waitline/redis';
import { range } from '../helpers/async.js';
import { runExample } from '../helpers/process.js';
import { NEWEST } from './helpers/clients.js';
import { HOST } from './helpers/server.js';
import { describeRedis, until, useWorld } from './helpers/suite.js';

const lease = 1_000;

describeRedis('with a fleet of processes on both clients', () => {
  const world = useWorld('ioredis');
  let started = 0;
  const spawn = (role, settings) =>
    world.spawn(role, { kind: NEWEST[started++ % NEWEST.length], ...settings });

  it('handles each of 10,000 items while 4 workers are killed at random', async () => {
    const queue = world.make(RedisWorkQueue);
    await Promise.all(range(10_000).map((item) => queue.queue(item)));
    const workers = range(4).map(() => spawn('worker', { lease }));
    let seed = 7;
    const below = (bound) => (seed = (seed * 48_271) % 2_147_483_647) % bound;
    for (let handled = 500; handled < 9_000; handled += 500 + below(1_000)) {
      await until(async () => (await world.admin.scard('handled')) >= handled);
      workers.splice(below(4), 1, spawn('worker', { lease }))[0].child.kill('SIGKILL');
    }
    const unfinished = ['fresh', 'returned', 'out'].map((part) => `waitline:{queue:test}:${part}`);
    await until(async () => (await world.admin.exists(unfinished)) === 0);
    expect((await world.admin.smembers('handled')).map(Number).sort((a, b) => a - b)).to.eql(range(10_000));
  });

  it('keeps a shared counter exact, and tokens in order, with clocks a minute apart', async () => {
    const outcomes = await Promise.all(
      [-60_000, 0, 0, 60_000].map((clockSkew) => spawn('counter', { clockSkew, turns: 250 }).exited),
    );
    const turns = outcomes
      .flatMap(({ stdout }) => stdout.trim().split('\n'))
      .map((line) => line.split(' ').map(Number));
    expect(turns.sort((a, b) => a[1] - b[1]).map(([count]) => count)).to.eql(range(1_000));
    expect(await world.admin.get('count')).to.equal('1000');
  });
});

describeRedis('the redis-workers example', () => {
  const world = useWorld('ioredis');

  it('gets every job done, though a worker is killed', async () => {
    const { code, stdout, stderr } = await runExample('redis-workers/main', [
      `redis://${HOST}:${world.server.port}`,
    ]).exited;
    expect([code, stderr]).to.eql([0, '']);
    expect(stdout).to.match(
      /killed worker \d during job (\d+)\n[^]*finished job \1 on attempt 2\n[^]*all 30 jobs are done\n$/,
    );
    expect(new Set(stdout.match(/finished job \d+/g)).size).to.equal(30);
  });
});
