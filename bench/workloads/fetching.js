import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { throttledFetch } from '../../dist/esm/http/index.js';

const CALLERS = 64;
const SERVER = `const server = require('node:http').createServer((_, response) => response.end('ok'));
  server.listen(0, '127.0.0.1', () => require('node:worker_threads').parentPort.postMessage(server.address().port));`;

async function startServer() {
  const worker = new Worker(SERVER, { eval: true });
  const [port] = await once(worker, 'message');
  worker.unref();
  return `http://127.0.0.1:${port}`;
}

function calling(client) {
  let starting;
  return async (size) => {
    const url = await (starting ??= startServer());
    let [started, answered] = [0, 0];
    const caller = async () => {
      while (started++ < size) {
        const response = await client(`${url}/items/${started}`);
        if ((await response.text()) === 'ok') answered++;
      }
    };
    await Promise.all(Array.from({ length: CALLERS }, caller));
    return answered;
  };
}

export const fetchingWorkloads = {
  fetch: {
    title: `throttledFetch on an API with no limits, ${CALLERS} callers`,
    size: 1_000,
    // On one core, Node's fetch takes about 10,000 requests to reach its full speed.
    warmUpSize: 4_000,
    expected: (size) => size,
    contenders: { waitline: calling(throttledFetch()), 'bare fetch': calling(fetch) },
  },
};
