import { execFileSync } from 'node:child_process';
import pLimit from 'p-limit';
import PQueue from 'p-queue';
import { ConcurrencyLimiter } from '../../dist/esm/index.js';
import { median } from '../lib/statistics.js';

const task = () => {};
const never = () => new Promise(task);

// Each makes a `run(task, options)` whose one place is taken for good.
const blocked = (make) => () => {
  const run = make();
  void run(never);
  return run;
};
const waitline = blocked(() => ConcurrencyLimiter.prototype.do.bind(new ConcurrencyLimiter(1)));
const pQueue = blocked(() => PQueue.prototype.add.bind(new PQueue({ concurrency: 1 })));

const abortAll = (make) => async (size) => {
  const run = make();
  const controllers = Array.from({ length: size }, () => new AbortController());
  const waits = Promise.allSettled(controllers.map(({ signal }) => run(task, { signal })));
  const reason = new Error('called off');
  const start = performance.now();
  for (const controller of controllers.reverse()) controller.abort(reason);
  const result = (await waits).filter((outcome) => outcome.reason === reason).length;
  return { result, figure: performance.now() - start };
};

const bytesPerWait = (make) => async (size) => {
  const [run, waits] = [make(), Array(size).fill(undefined)];
  const heapUsed = () => (globalThis.gc(), process.memoryUsage().heapUsed);
  const before = heapUsed();
  for (let index = 0; index < size; index++) waits[index] = run(task);
  await undefined;
  const figure = (heapUsed() - before) / size;
  void run(task);
  return { result: waits.filter((wait) => wait instanceof Promise).length, figure };
};

const aborting = (size) => ({
  title: `aborting ${size.toLocaleString('en')} waiters, each with its own signal`,
  unit: 'ms',
  size,
  expected: (count) => count,
  contenders: { waitline: abortAll(waitline), 'p-queue': abortAll(pQueue) },
});

/** Each load is in a new process, which times it from inside. The project's root has all four packages. */
const loadTime = (type, expression) => (size) => {
  const program = `const start = performance.now(), loaded = ${expression}, millis = performance.now() - start;
    console.log(JSON.stringify({ millis, hasExports: Object.keys(loaded).length > 0 }));`;
  const options = { cwd: new URL('../..', import.meta.url), encoding: 'utf8' };
  const load = () =>
    JSON.parse(execFileSync(process.execPath, [`--input-type=${type}`, '-e', program], options));
  const loads = Array.from({ length: Math.ceil(size) }, load);
  return {
    result: loads.every(({ hasExports }) => hasExports),
    figure: median(loads.map(({ millis }) => millis)),
  };
};

const loading = (how, type, toExpression) => ({
  title: `loading the package with ${how}, in a new process`,
  unit: 'ms',
  size: 3,
  expected: () => true,
  main: ['p-queue'],
  contenders: Object.fromEntries(
    ['waitline', 'p-queue', 'bottleneck', 'p-limit'].map((name) => [
      name,
      loadTime(type, toExpression(name)),
    ]),
  ),
});

export const costWorkloads = {
  import: loading('import', 'module', (name) => `await import('${name}')`),
  require: loading('require', 'commonjs', (name) => `require('${name}')`),
  abort: aborting(4_000),
  'abort-more': aborting(40_000),
  heap: {
    title: 'heap per waiting do',
    unit: 'bytes',
    size: 100_000,
    expected: (count) => count,
    contenders: { waitline: bytesPerWait(waitline), 'p-limit': bytesPerWait(blocked(() => pLimit(1))) },
  },
};
