import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';

export interface Api {
  readonly url: string;
  readonly received: string[];
  readonly refusals: { overQuota: number; maintenance: number };
  close(): void;
}

/** An API on loopback that enforces its quota, and once asks for a second's pause. It uses nothing from waitline. */
export async function startApi(quota: { limit: number; interval: number }, pauseAfter: number): Promise<Api> {
  const received: string[] = [];
  const refusals = { overQuota: 0, maintenance: 0 };
  let recent: number[] = [];
  let closedUntil: number | undefined;

  const server = createServer((request, response) => {
    const now = performance.now();
    recent = recent.filter((time) => now - time < quota.interval);
    if (received.length === pauseAfter) closedUntil ??= now + 1000;
    const inMaintenance = closedUntil !== undefined && now < closedUntil;
    if (inMaintenance || recent.length >= quota.limit) {
      refusals[inMaintenance ? 'maintenance' : 'overQuota']++;
      response.writeHead(429, { 'Retry-After': '1' }).end();
      return;
    }
    recent.push(now);
    received.push(request.url ?? '');
    response.writeHead(204).end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return { url, received, refusals, close: () => server.close().closeAllConnections() };
}
