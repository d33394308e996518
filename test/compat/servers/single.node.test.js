import { execFileSync } from 'node:child_process';
import { readdirSync, statSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { RedisWorkQueue } from 'waitline/redis';
import { disconnect } from '../../redis/helpers/clients.js';
import { exercise } from '../../redis/helpers/exercise.js';
import { withEachClient } from '../../redis/helpers/suite.js';
import { connectAsInManual } from './failover.js';

const PERSISTENT = ['--appendonly', 'yes', '--appendfsync', 'always'];

function testAdvice(world) {
  it("every class works with the client's settings", async () => {
    const client = await connectAsInManual(world.kind, 'single', world.server.port);
    world.defer(() => disconnect(client));
    await exercise(client, 'test');
  });

  it('the repair of a torn file drops the last script whole, and keeps what is written later', async () => {
    const [queue, { server }] = [world.make(RedisWorkQueue), world];
    await queue.queue('before');
    await queue.queue('torn');
    await server.kill();
    const name = readdirSync(server.folder, { recursive: true }).find((path) =>
      /(incr|^appendonly)\.aof$/.test(path),
    );
    const file = join(server.folder, name);
    truncateSync(file, statSync(file).size - 4);
    execFileSync('redis-check-aof', ['--fix', file], { input: 'y\n' });
    await server.launch();
    await queue.queue('after');
    await server.kill();
    await server.launch();
    expect(await queue.sizeAsync()).to.equal(2);
    expect(await world.admin.lrange('waitline:{queue:test}:fresh', 0, -1)).to.eql(['"before"', '"after"']);
  });
}

withEachClient("the manual's advice for a single server", testAdvice, ...PERSISTENT);
