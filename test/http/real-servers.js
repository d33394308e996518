// Real rate limiters on loopback. Each resolves to { url, close }.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort, HOST } from '../redis/helpers/server.js';

// Debian keeps nginx where only root's PATH looks.
const env = { ...process.env, PATH: [process.env.PATH, '/usr/sbin'].join(delimiter) };

export const hasNginx = spawnSync('nginx', ['-v'], { env }).status === 0;

export async function listen(handler) {
  const server = createServer(handler);
  await once(server.listen(0, HOST), 'listening');
  const close = () => server.close().closeAllConnections();
  return { url: `http://${HOST}:${server.address().port}`, close };
}

/** Puts a model from servers.js behind real HTTP. It answers with `reply` as JSON, and keeps each body in `bodies`. */
export async function serveModel(model, reply = {}) {
  const bodies = [];
  const server = await listen(async (request, response) => {
    const body = Buffer.concat(await request.toArray()).toString() || undefined;
    bodies.push(body);
    const { status, headers } = model(body, Date.now());
    response.writeHead(status, { ...headers, 'Content-Type': 'application/json' }).end(JSON.stringify(reply));
  });
  return { ...server, bodies };
}

/** `form` is 'legacy' or the name of an IETF draft. */
export async function startExpress(form, limit, windowMs) {
  const [{ default: express }, { rateLimit }] = await Promise.all([
    import('express'),
    import('express-rate-limit'),
  ]);
  const headers = form === 'legacy' ? {} : { legacyHeaders: false, standardHeaders: form };
  return listen(express().use(rateLimit({ limit, windowMs, ...headers }), (_, response) => response.end()));
}

export async function startFastify(max, timeWindow) {
  const app = (await import('fastify')).default({ forceCloseConnections: true });
  await app.register(import('@fastify/rate-limit'), { max, timeWindow });
  app.get('/*', async () => '');
  return { url: await app.listen({ host: HOST, port: 0 }), close: () => app.close() };
}

/** nginx with a limit of `rate` a second and any `burst`, or of `connections`, before a server that takes `millis`. */
export async function startNginx({ rate, burst, connections, millis }) {
  const behind = await listen((_, response) => void setTimeout(() => response.end(), millis));
  const [folder, port] = [mkdtempSync(join(tmpdir(), 'waitline-nginx-')), await freePort()];
  chmodSync(folder, 0o755);
  const limit = rate
    ? `limit_req_zone $server_port zone=all:1m rate=${rate}r/s; limit_req zone=all ${burst ? `burst=${burst} nodelay` : ''};`
    : `limit_conn_zone $server_port zone=all:1m; limit_conn all ${connections};`;
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (name) => `${name}_temp_path ${name};`,
  );
  writeFileSync(
    join(folder, 'nginx.conf'),
    `daemon off; master_process off; pid nginx.pid; error_log stderr crit; events { worker_connections 4096; }
     http { access_log off; ${temporary.join(' ')} ${limit}
       server { listen ${HOST}:${port}; location / { proxy_pass ${behind.url}; } } }`,
  );
  const nginx = spawn('nginx', ['-p', folder, '-c', 'nginx.conf', '-e', 'stderr'], {
    env,
    stdio: ['ignore', 'ignore', 'inherit'],
  });
  const exited = once(nginx, 'exit');
  for (let isUp = false; !isUp; await sleep(20)) {
    if (nginx.exitCode !== null) throw new Error('nginx did not start');
    const socket = connect(port, HOST);
    isUp = await once(socket, 'connect').then(
      () => !!socket.destroy(),
      () => false,
    );
  }
  const close = async () => {
    nginx.kill();
    await exited;
    behind.close();
    rmSync(folder, { recursive: true });
  };
  return { url: `http://${HOST}:${port}`, close };
}

/** A `fetch` that counts the replies that are not successes. */
export function countingFetch() {
  const counting = async (...args) => {
    const response = await fetch(...args);
    if (!response.ok) counting.refused++;
    return response;
  };
  return Object.assign(counting, { refused: 0 });
}

/** Makes all the calls at once, and resolves to how many failed. */
export async function callAll(client, url, calls) {
  const call = async (_, index) => {
    const response = await client(`${url}/${index}`);
    await response.arrayBuffer();
    return response.ok;
  };
  const outcomes = await Promise.allSettled(Array.from({ length: calls }, call));
  return outcomes.filter(({ value }) => !value).length;
}
