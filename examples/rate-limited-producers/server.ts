import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import express from 'express';
import { rateLimit } from 'express-rate-limit';

export interface Api {
  readonly url: string;
  /** Stops the server, and says how its client did. */
  close(): string;
}

const [LIMIT, WINDOW] = [20, 2_000];

/** An API on loopback behind express-rate-limit. It uses nothing from waitline. */
export async function startApi(): Promise<Api> {
  const jobs = new Set<string>();
  const arrivals: number[] = [];
  let refused = 0;

  const limiter = rateLimit({
    limit: LIMIT,
    windowMs: WINDOW,
    standardHeaders: 'draft-8',
    identifier: 'jobs',
    handler: (_, response) => {
      refused++;
      response.sendStatus(429);
    },
  });
  const app = express().use(limiter, (request, response) => {
    arrivals.push(performance.now());
    jobs.add(request.path);
    response.sendStatus(204);
  });
  const server = app.listen(0, '127.0.0.1');
  await once(server, 'listening');

  function close(): string {
    server.close().closeAllConnections();
    const best = (Math.ceil(arrivals.length / LIMIT) - 1) * WINDOW;
    const pace = Math.round((100 * best) / (Math.max(...arrivals) - Math.min(...arrivals)));
    const counts = `${arrivals.length + refused} calls, ${jobs.size} distinct jobs received, ${refused} refused`;
    return `${counts}\npace: ${pace}% of the best possible`;
  }
  return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`, close };
}
