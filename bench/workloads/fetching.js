import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { AdaptiveThrottle, throttledFetch } from '../../dist/esm/http/index.js';
import { ConcurrencyLimiter } from '../../dist/esm/index.js';
import { meteredTask, together } from '../lib/shapes.js';

const CALLERS = 64;
const CALLS_PER_ROUTE = 20;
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

function doing(makeRunner, callers) {
  return async (size) => {
    const [runner, { task, result }] = [makeRunner(), meteredTask()];
    await together(callers, size, async (times) => {
      for (let turn = 0; turn < times; turn++) await runner.do(task);
    });
    // How many run at once is for the throttle to decide.
    return Number.parseInt(result());
  };
}

const withNoLimitMet = (how, callers) => ({
  title: `AdaptiveThrottle.do with no limit met, ${how}`,
  size: 128_000,
  expected: (size) => size,
  contenders: {
    waitline: doing(() => new AdaptiveThrottle({ concurrency: CALLERS }), callers),
    'ConcurrencyLimiter.do': doing(() => new ConcurrencyLimiter(CALLERS), callers),
  },
});

async function cpuMicrosOf(action) {
  const before = process.cpuUsage();
  const result = await action();
  const { user, system } = process.cpuUsage(before);
  return [user + system, result];
}

/** Each route has a quota of its own, which makes its calls wait, and all share one more. The clock is a fake. */
async function overManyRoutes(size) {
  // Not in the processes of the other workloads.
  const { onFakeClock, scriptedApi, toSlug } = await import('../../test/http/scripted-api.js');
  const { dialects, fixedWindow } = await import('../../test/http/servers.js');
  const names = Array.from({ length: size / CALLS_PER_ROUTE }, (_, index) => toSlug(index));
  const [shared, own] = [
    fixedWindow(10 * size, 3_600_000),
    new Map(names.map((name) => [name, fixedWindow(5, 10_000)])),
  ];
  function answer({ path }) {
    const [name, now] = [path.slice(1), Date.now()];
    const state = own.get(name)(1, now);
    const headers = dialects.ietf(state, now, name);
    headers.RateLimit += `, ${dialects.ietf(shared(1, now), now, 'shared').RateLimit}`;
    return { status: state.accepted ? 200 : 429, headers };
  }
  const job = () => scriptedApi(answer).job(size, (index) => `/${names[index % names.length]}`);
  const [micros, { ends }] = await cpuMicrosOf(() => onFakeClock(job));
  return { result: ends[200], figure: micros / size };
}

const manyRoutes = (size) => ({
  title: `${size.toLocaleString('en')} waiting calls over ${(size / CALLS_PER_ROUTE).toLocaleString('en')} routes and quotas`,
  unit: 'CPU time for each, with the model of the server, µs',
  size,
  warmUpSize: 1_000,
  expected: (count) => count,
  contenders: { waitline: overManyRoutes },
});

// Each makes a `call(index)` that ends in `send()`.
const FRONTS = {
  throttledFetch(send) {
    const client = throttledFetch({ fetch: send });
    return (index) => client(`https://api.test/items/${index}`);
  },
  AdaptiveThrottle(send) {
    const throttle = new AdaptiveThrottle();
    return () => throttle.do(send);
  },
};

/** The calls pile up while the server holds back its replies, and then all are answered. */
async function piledUp(makeCall, size) {
  const [response, calls] = [new Response(), Array(size).fill(undefined)];
  let answer;
  const reply = new Promise((resolve) => (answer = () => resolve(response)));
  const call = makeCall(() => reply);
  const heapUsed = () => (globalThis.gc(), process.memoryUsage().heapUsed);
  const before = heapUsed();
  const [toJoin] = await cpuMicrosOf(() => {
    for (let index = 0; index < size; index++) calls[index] = call(index);
    return new Promise(setImmediate);
  });
  const bytes = heapUsed() - before;
  const [toLeave, replies] = await cpuMicrosOf(() => (answer(), Promise.all(calls)));
  return { answered: replies.filter((each) => each === response).length, micros: toJoin + toLeave, bytes };
}

async function piledUpInEachFront(size) {
  const outcome = { result: 0, figures: {} };
  for (const [name, makeCall] of Object.entries(FRONTS)) {
    const { answered, micros, bytes } = await piledUp(makeCall, size);
    outcome.result += answered;
    outcome.figures[`${name}, CPU time for each, µs`] = micros / size;
    outcome.figures[`${name}, heap for each, bytes`] = bytes / size;
  }
  return outcome;
}

const waiting = (size) => ({
  title: `${size.toLocaleString('en')} calls that wait for an API`,
  size,
  warmUpSize: 5_000,
  expected: (count) => count * Object.keys(FRONTS).length,
  contenders: { waitline: piledUpInEachFront },
});

export const fetchingWorkloads = {
  fetch: {
    title: `throttledFetch on an API with no limits, ${CALLERS} callers`,
    size: 1_000,
    // On one core, Node's fetch takes about 10,000 requests to reach its full speed.
    warmUpSize: 4_000,
    expected: (size) => size,
    contenders: { waitline: calling(throttledFetch()), 'bare fetch': calling(fetch) },
  },
  adaptive: withNoLimitMet('one at a time', 1),
  'adaptive-many': withNoLimitMet(`${CALLERS} callers`, CALLERS),
  routes: manyRoutes(4_000),
  'routes-more': manyRoutes(40_000),
  waiting: waiting(10_000),
  'waiting-more': waiting(100_000),
};
