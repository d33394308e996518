// The real limiters that only the benchmark runs, on loopback and with their defaults. Each resolves to { url, close }.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { HOST } from '../../test/redis/helpers/server.js';

// Debian's packages are for its own Python, which need not be the first on the PATH.
const PYTHON = '/usr/bin/python3';
const WSGI_LIMITERS = fileURLToPath(new URL('wsgi_limiters.py', import.meta.url));

export async function startNest(limit, ttl) {
  await import('reflect-metadata');
  const { Controller, Get, Module } = await import('@nestjs/common');
  const { APP_GUARD, NestFactory } = await import('@nestjs/core');
  const { ThrottlerGuard, ThrottlerModule } = await import('@nestjs/throttler');
  class Items {
    read() {
      return 'ok';
    }
  }
  class App {}
  // JavaScript has no decorators, so they are called.
  Get(':id')(Items.prototype, 'read', Object.getOwnPropertyDescriptor(Items.prototype, 'read'));
  Controller()(Items);
  Module({
    imports: [ThrottlerModule.forRoot([{ limit, ttl }])],
    controllers: [Items],
    providers: [{ provide: APP_GUARD, useClass: ThrottlerGuard }],
  })(App);
  const app = await NestFactory.create(App, { logger: ['error'], forceCloseConnections: true });
  await app.listen(0, HOST);
  return { url: await app.getUrl(), close: () => app.close() };
}

export function hasPythonModule(name) {
  const finding = `import importlib.util, sys; sys.exit(not importlib.util.find_spec('${name}'))`;
  return spawnSync(PYTHON, ['-c', finding]).status === 0;
}

/** `name` is 'django' or 'flask'. */
export async function startWsgi(name, perSecond) {
  const python = spawn(PYTHON, [WSGI_LIMITERS, name, perSecond], { stdio: ['pipe', 'pipe', 'inherit'] });
  const exited = once(python, 'exit');
  for await (const port of createInterface(python.stdout))
    return { url: `http://${HOST}:${port}`, close: () => (python.stdin.end(), exited) };
  throw new Error(`The ${name} server did not start`);
}
