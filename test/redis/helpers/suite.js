// A server's clock cannot be faked, so these tests run in real time. They wait for conditions, and where they do
// sleep it is to let a lease pass, never to judge speed.
import { setTimeout as sleep } from 'node:timers/promises';
import { startNode } from '../../helpers/process.js';
import { clients, disconnect } from './clients.js';
import { startProxy } from './proxy.js';
import { hasRedisServer, RedisServer } from './server.js';

const MISSING =
  'redis-server is not on the PATH. Install it (Debian: apt-get install redis-server; macOS: brew install redis).';

if (!hasRedisServer) process.on('exit', () => console.error(`\nThe Redis tests were SKIPPED: ${MISSING}`));

/** `describe`, where there is a server to test against. */
export function describeRedis(title, body) {
  if (hasRedisServer) describe(title, body);
  else if (process.env.CI === 'true') it(title, () => Promise.reject(new Error(MISSING)));
  else describe.skip(title, body);
}

/** Describes `body(world)` once for each kind of client, each time with a server of its own. */
export function withEachClient(title, body, ...serverSettings) {
  for (const kind of Object.keys(clients))
    describeRedis(`${title}, on ${kind}`, () => body(useWorld(kind, serverSettings)));
}

export async function until(condition) {
  for (let tries = 0; !(await condition()); tries++) {
    if (tries === 10_000) throw new Error(`Never came true: ${condition}`);
    await sleep(5);
  }
}

/** A server, and whatever a test makes on it, all cleared away after the test. */
export function useWorld(kind, serverSettings = []) {
  const cleanUps = [];
  const world = {
    kind,
    defer: (cleanUp) => cleanUps.push(cleanUp),
    async connect(options, port = world.server.port) {
      const client = await clients[kind](port, options);
      world.defer(() => disconnect(client));
      return client;
    },
    make(Class, options, { client = world.client, name = 'test' } = {}) {
      const handle = new Class(client, name, options);
      world.defer(() => handle.close());
      return handle;
    },
    async connectByProxy(options) {
      const proxy = await startProxy(world.server.port);
      world.defer(proxy.close);
      return { proxy, client: await world.connect(options, proxy.port) };
    },
    /** Runs a role of actor.js in a process of its own. */
    spawn(role, settings = {}) {
      const actor = startNode([
        'test/redis/helpers/actor.js',
        JSON.stringify({ role, kind, port: world.server.port, ...settings }),
      ]);
      world.defer(() => (actor.child.kill('SIGKILL'), actor.exited));
      return actor;
    },
    /** Lets commands and their consequences travel. */
    async settle() {
      for (let trip = 0; trip < 4; trip++) await world.client.ping();
    },
    lineLength: (kindOfKey, line = 'line') => world.admin.zcard(`waitline:{${kindOfKey}:test}:${line}-order`),
    async stat(pattern) {
      return Number(pattern.exec(await world.admin.info('all'))?.[1] ?? 0);
    },
    scriptCalls: () => world.stat(/cmdstat_evalsha:calls=(\d+)/),
  };

  before(async () => {
    world.server = await RedisServer.start(...serverSettings);
    world.admin = await clients.ioredis(world.server.port, { maxRetriesPerRequest: null });
  });
  beforeEach(async () => {
    await world.admin.flushall();
    world.client = await world.connect();
  });
  afterEach(async () => {
    for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
  });
  after(async () => {
    disconnect(world.admin);
    await world.server.stop();
  });
  return world;
}
