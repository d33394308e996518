import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';

const LIMIT = 50;
const WINDOW = 10_000;
const LATENCY = 300;

/** An API on loopback that answers a prompt in capitals, and announces its quota. It uses nothing from waitline. */
export async function startApi(): Promise<string> {
  let [resetAt, remaining] = [0, 0];
  const server = createServer((request, response) => {
    const now = performance.now();
    if (now >= resetAt) [resetAt, remaining] = [now + WINDOW, LIMIT];
    const isAccepted = remaining > 0;
    if (isAccepted) remaining--;
    response.writeHead(isAccepted ? 200 : 429, {
      'RateLimit-Limit': LIMIT,
      'RateLimit-Remaining': remaining,
      'RateLimit-Reset': Math.ceil((resetAt - now) / 1_000),
    });
    void text(request).then((prompt) => setTimeout(() => response.end(prompt.toUpperCase()), LATENCY));
  });
  // It must not keep the program alive.
  server.unref().on('connection', (socket) => socket.unref());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}/`;
}
