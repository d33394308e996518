// Prints how many bytes each call leaves on the heap of a watched program, once its trace is full.
import { setImmediate } from 'node:timers/promises';
import { CriticalSection, KeyedCriticalSection, Semaphore, Throttle } from 'waitline';

const CALLS = 20_000;
const [keyed, section, signals] = [
  new KeyedCriticalSection(),
  new CriticalSection(),
  new Semaphore(Infinity),
];
const throttle = new Throttle({ perKey: { limit: 1, perKey: true } });
const nothing = () => {};
let key = 0;

const repeat = (call) => async (count) => {
  for (let done = 0; done < count; done++) await call();
};
const works = {
  'new keys': repeat(() => keyed.do(key++, nothing)),
  'new primitives': repeat(() => new CriticalSection().do(nothing)),
  "a throttle's keys": repeat(() => throttle.do(nothing, { key: key++ })),
  'takes that are never freed': repeat(() => signals.take()),
  'a task that starts the next': (count) =>
    new Promise((resolve) => {
      const next = (left) => void (left === 0 ? resolve() : section.do(() => next(left - 1)));
      next(count);
    }),
};

const oneAtATime = new Throttle({ calls: { limit: 1 } });
const inPairs = (call) => (count) => repeat(() => Promise.all([call(key), call(key++)]))(count / 2);
const contendedWorks = {
  'contended keys': inPairs((key) => keyed.do(key, nothing)),
  "a throttle's contended keys": inPairs((key) => oneAtATime.do(nothing, { key })),
};

const heapUsedNow = () => (globalThis.gc(), process.memoryUsage().heapUsed);

async function heapUsedLater() {
  for (let round = 0; round < 3; round++) await setImmediate().then(heapUsedNow);
  return process.memoryUsage().heapUsed;
}

const growths = {};

async function measure(works, heapUsed) {
  for (const [name, work] of Object.entries(works)) {
    await work(CALLS / 10);
    const before = await heapUsed();
    await work(CALLS);
    growths[name] = ((await heapUsed()) - before) / CALLS;
  }
}

await works['new keys'](100_000);
await measure(works, heapUsedLater);
// Spans differ in size, so the trace is filled again with the kind that will replace them.
await contendedWorks["a throttle's contended keys"](70_000);
// With no turn of the event loop, until which a WeakRef would keep its target alive.
await measure(contendedWorks, heapUsedNow);
console.log(JSON.stringify(growths));
