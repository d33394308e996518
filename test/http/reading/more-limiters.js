// More real rate limiters on loopback. Each allows `limit` requests in `windowMs`, and resolves to { url, close }.
import { HOST } from '../../redis/helpers/server.js';
import { listen } from '../real-servers.js';

/** hapi-rate-limit with its own headers. Its limit for each path is the same as the user's. */
export async function startHapi(limit, windowMs) {
  const [hapi, plugin] = await Promise.all([import('@hapi/hapi'), import('hapi-rate-limit')]);
  const server = hapi.default.server({ host: HOST, port: 0 });
  const [userCache, pathCache] = [{ expiresIn: windowMs }, { expiresIn: windowMs }];
  const options = { userLimit: limit, userCache, pathLimit: limit, pathCache };
  await server.register({ plugin: plugin.default, options });
  server.route({ method: '*', path: '/{any*}', handler: () => 'ok' });
  await server.start();
  return { url: server.info.uri, close: () => server.stop({ timeout: 0 }) };
}

/** koa-ratelimit with the header names that its README gives. */
export async function startKoa(limit, windowMs) {
  const [{ default: Koa }, { default: rateLimit }] = await Promise.all([
    import('koa'),
    import('koa-ratelimit'),
  ]);
  const headers = { remaining: 'Rate-Limit-Remaining', reset: 'Rate-Limit-Reset', total: 'Rate-Limit-Total' };
  const app = new Koa()
    .use(rateLimit({ driver: 'memory', db: new Map(), duration: windowMs, max: limit, headers }))
    .use((context) => void (context.body = 'ok'));
  return listen(app.callback());
}
