import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { range } from '../helpers/async.js';
import { startNode } from '../helpers/process.js';
import { HOST } from './helpers/server.js';
import { describeRedis, until, useWorld } from './helpers/suite.js';

const page = readFileSync(new URL('../../docs/redis.md', import.meta.url), 'utf8');
const [, recipe] = /## Answer 429[^]*?```js\n([^]*?)\/\/ At shutdown/.exec(page);

describeRedis('the recipe for a server that answers 429 on several instances', () => {
  const world = useWorld('ioredis');

  /** Resolves to a function that sends the instance a request of a client. */
  async function startInstance({ choice = 'fallBack', timeout = 250 } = {}) {
    const chosen = recipe
      .replace('choices.fallBack', `choices.${choice}`)
      .replace('timeout: 250', `timeout: ${timeout}`);
    const source = `${chosen}\nserver.on('listening', () => console.log(server.address().port));`;
    const env = { REDIS_URL: `redis://${HOST}:${world.server.port}` };
    const { child, exited, printed } = startNode(['--input-type=module', '-e', source], { env });
    world.defer(() => (child.kill('SIGKILL'), exited));
    let port = '';
    child.stdout.on('data', (text) => (port += text));
    await printed(/\n/);
    return async (secret) => {
      const response = await fetch(`http://${HOST}:${Number(port)}`, {
        headers: { authorization: `Bearer ${secret}` },
      });
      return { status: response.status, headers: response.headers, body: await response.text() };
    };
  }

  it('admits 100 requests of a client in all, and tells it when the first will have left', async () => {
    const instances = await Promise.all(range(2).map(() => startInstance({ timeout: 60_000 })));
    const start = Date.now();
    const replies = await Promise.all(range(130).map((index) => instances[index % 2]('secret-1')));
    const took = Date.now() - start + 1;
    const refusals = replies.filter(({ status }) => status === 429);
    expect([replies.filter(({ body }) => body === 'pong').length, refusals.length]).to.eql([100, 30]);
    for (const { headers } of refusals) {
      const millis = Number(headers.get('Retry-After-Ms'));
      expect(millis).to.be.within(60_000 - took, 60_000);
      expect(Number(headers.get('Retry-After'))).to.equal(Math.ceil(millis / 1_000));
    }
    expect(await instances[0]('secret-2')).to.include({ body: 'pong' });
    expect(await instances[0]('made-up')).to.include({ status: 401 });
    const keys = await world.admin.keys('*:window:*');
    expect(keys.map((key) => key.split(':').at(-1))).to.have.members(['acme', 'globex']);
  });

  for (const [choice, statuses] of Object.entries({
    failOpen: { 200: 110 },
    failClosed: { 503: 110 },
    fallBack: { 200: 100, 429: 10 },
  })) {
    it(`answers by ${choice} while Redis is frozen, and admits the account again when it returns`, async () => {
      const ask = await startInstance({ choice });
      await until(async () => (await ask('secret-2'), (await world.admin.keys('*:globex')).length > 0));
      world.server.child.kill('SIGSTOP');
      const replies = await Promise.all(range(110).map(() => ask('secret-1'))).finally(() =>
        world.server.child.kill('SIGCONT'),
      );
      const counts = {};
      for (const { status } of replies) counts[status] = (counts[status] ?? 0) + 1;
      expect(counts).to.eql(statuses);
      await until(async () => (await ask('secret-1')).status === 200);
    });
  }
});
