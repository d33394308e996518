import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export const HOST = '127.0.0.1';

export const hasRedisServer = spawnSync('redis-server', ['--version']).status === 0;

// Test files run side by side, and a server that is restarted must find its port still free. So ports come from below
// the range that the system hands out, in blocks that a process owns by listening on the first port of each. A
// cluster's bus takes the port that is 10,000 higher.
const [FIRST_PORT, BLOCK_SIZE, BLOCKS, BUS_OFFSET] = [10_000, 50, 200, 10_000];
const ownPorts = [];

/** A listener on that port, or nothing if it is taken. */
function occupy(port) {
  const listener = createServer().listen(port, HOST);
  return once(listener, 'listening').then(
    () => listener.unref(),
    () => undefined,
  );
}

async function claimBlock() {
  for (let step = 0; step < BLOCKS; step++) {
    const first = FIRST_PORT + ((process.pid + step) % BLOCKS) * BLOCK_SIZE;
    if ((await occupy(first)) === undefined) continue;
    for (let port = first + 1; port < first + BLOCK_SIZE; port++) ownPorts.push(port);
    return;
  }
  throw new Error('Every block of test ports is taken');
}

async function isFree(port) {
  const listener = await occupy(port);
  return listener !== undefined && once(listener.ref().close(), 'close');
}

export async function freePort() {
  for (;;) {
    while (ownPorts.length === 0) await claimBlock();
    const port = ownPorts.shift();
    if ((await isFree(port)) && (await isFree(port + BUS_OFFSET))) return port;
  }
}

const running = new Set();
process.on('exit', () => running.forEach((child) => child.kill('SIGKILL')));

/** A real redis-server on a free loopback port, in a temporary folder. */
export class RedisServer {
  static async start(...settings) {
    const folder = mkdtempSync(join(tmpdir(), 'waitline-redis-'));
    const server = Object.assign(new RedisServer(), { port: await freePort(), folder, settings });
    await server.launch();
    return server;
  }

  /** A Sentinel that watches the server on that port, as `main`. */
  static async startSentinel(mainPort, downAfter = 30_000) {
    const folder = mkdtempSync(join(tmpdir(), 'waitline-sentinel-'));
    const file = join(folder, 'sentinel.conf');
    writeFileSync(
      file,
      `sentinel monitor main ${HOST} ${mainPort} 1\nsentinel down-after-milliseconds main ${downAfter}\n`,
    );
    const server = Object.assign(new RedisServer(), { port: await freePort(), folder });
    await server.launch('redis-sentinel', [file]);
    return server;
  }

  async launch(program = 'redis-server', settings = ['--save', '', ...this.settings]) {
    const args = [...settings, '--bind', HOST, '--port', this.port, '--dir', this.folder];
    const child = (this.child = spawn(program, args, { stdio: ['ignore', 'pipe', 'inherit'] }));
    running.add(child);
    this.exited = once(child, 'exit').then(() => running.delete(child));
    let log = '';
    await new Promise((resolve, reject) => {
      child.stdout.on(
        'data',
        (text) => /Ready to accept connections|\+monitor/.test((log += text)) && resolve(),
      );
      this.exited.then(() => reject(new Error(`${program} did not start:\n${log}`)));
    });
  }

  /** The server keeps its connections and accepts new ones, but answers nothing until it is thawed. */
  freeze() {
    this.child.kill('SIGSTOP');
  }

  thaw() {
    this.child.kill('SIGCONT');
  }

  async kill() {
    this.child.kill('SIGKILL');
    await this.exited;
  }

  async stop() {
    await this.kill();
    rmSync(this.folder, { recursive: true });
  }
}
