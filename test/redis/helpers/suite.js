// A server's clock cannot be faked, so these tests run in real time. They wait for conditions, and where they do
// sleep it is to let a lease pass, never to judge speed.
import { setTimeout as sleep } from 'node:timers/promises';
import { startNode } from '../../helpers/process.js';
import { clients, disconnect, familyOf, KINDS, NEWEST } from './clients.js';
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

const withClients =
  (kinds) =>
  (title, body, ...serverSettings) => {
    for (const kind of kinds)
      describeRedis(`${title}, on ${kind}`, () => body(useWorld(kind, serverSettings)));
  };

/** Describes `body(world)` for the newest ioredis and node-redis, each time with a server of its own. */
export const withEachClient = withClients(NEWEST);

/** The same, and with REDIS_CLIENTS=older for the older majors instead. */
export const withEveryVersion = withClients(KINDS);

export async function until(condition) {
  for (let tries = 0; !(await condition()); tries++) {
    if (tries === 10_000) throw new Error(`Never came true: ${condition}`);
    await sleep(5);
  }
}

/** Runs a role of actor.js in a process of its own. */
export const startActor = (settings, options) =>
  startNode(['test/redis/helpers/actor.js', JSON.stringify(settings)], options);

/** A server, and whatever a test makes on it, all cleared away after the test. */
export function useWorld(kind, serverSettings = []) {
  const cleanUps = [];
  const world = {
    kind,
    family: familyOf(kind),
    defer: (cleanUp) => cleanUps.push(cleanUp),
    async connect(options, port = world.server.port, as = kind) {
      const client = await clients[as](port, options);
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
    spawn(role, settings = {}) {
      const actor = startActor({ role, kind, port: world.server.port, ...settings });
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
    subscribers: async () => (await world.admin.client('LIST', 'TYPE', 'pubsub')).split('\n').length - 1,
    /** Changes a setting of the server until the end of the test, or until the function that it returns is called. */
    async configure(name, value) {
      const before = Object.values(await world.admin.config('GET', name)).at(-1);
      const restore = () => world.admin.config('SET', name, before);
      world.defer(restore);
      await world.admin.config('SET', name, value);
      return restore;
    },
    scriptCalls: () => world.stat(/cmdstat_evalsha:calls=(\d+)/),
  };

  before(async () => {
    world.server = await RedisServer.start(...serverSettings);
    world.admin = await clients.ioredis(world.server.port, { maxRetriesPerRequest: null });
  });
  beforeEach(async () => {
    await world.admin.flushall('SYNC');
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
