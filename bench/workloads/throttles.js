import PQueue from 'p-queue';
import { RateLimiterMemory } from 'rate-limiter-flexible';
import { Throttle } from '../../dist/esm/index.js';
import { meteredTask, together } from '../lib/shapes.js';

const [MINUTE, NEVER_REACHED] = [60_000, 1e9];
const keysOf = (count) => Array.from({ length: count }, (_, index) => `client-${index}`);

const onTenSlots = (make) => async (size) => {
  const [run, { task, result }] = [make(), meteredTask()];
  await together(100, size, async (times) => {
    for (let turn = 0; turn < times; turn++) await run(task);
  });
  return result();
};

const slotsAndRate = {
  waitline() {
    const throttle = new Throttle({ slots: { limit: 10 }, rate: { limit: NEVER_REACHED, interval: 1_000 } });
    return (task) => throttle.do(task);
  },
  'p-queue'() {
    const queue = new PQueue({ concurrency: 10, intervalCap: NEVER_REACHED, interval: 1_000 });
    return (task) => queue.add(task);
  },
};

function admitInTurn(throttle, keys, size) {
  let admitted = 0;
  for (let call = 0; call < size; call++) {
    const permit = throttle.tryAcquire({ key: keys[call % keys.length] });
    if (permit !== undefined) admitted++;
    permit?.release();
  }
  return admitted;
}

const [CLIENTS, EACH] = [keysOf(10_000), 10];
const admitters = {
  // The peer can only be awaited, so ours is too, though it answers at once.
  async waitline(size) {
    const throttle = new Throttle({ calls: { limit: EACH, interval: MINUTE, perKey: true } });
    let admitted = 0;
    for (let call = 0; call < size; call++) {
      const permit = await throttle.tryAcquire({ key: CLIENTS[call % CLIENTS.length] });
      if (permit !== undefined) admitted++;
      permit?.release();
    }
    return admitted;
  },
  async 'rate-limiter-flexible'(size) {
    const limiter = new RateLimiterMemory({ points: EACH, duration: MINUTE / 1_000 });
    let admitted = 0;
    for (let call = 0; call < size; call++) {
      try {
        await limiter.consume(CLIENTS[call % CLIENTS.length]);
        admitted++;
      } catch (refusal) {
        if (refusal instanceof Error) throw refusal;
      }
    }
    return admitted;
  },
};

// Each gives a throttle its keys, and returns a function that makes `size` calls: round them all, or beside them.
function withIdleKeys(keys) {
  const throttle = new Throttle({
    calls: { limit: 1, interval: MINUTE, burst: NEVER_REACHED, perKey: true },
  });
  admitInTurn(throttle, keys, keys.length);
  return (size) => admitInTurn(throttle, keys, size);
}

function besideWaitingKeys(keys) {
  const throttle = new Throttle({ perClient: { limit: 1, perKey: true } });
  for (const key of [...keys, ...keys]) void throttle.acquire({ key });
  return (size) => admitInTurn(throttle, ['busy'], size);
}

function withWaitingKeys(keys) {
  const throttle = new Throttle({ total: { limit: 1 }, perClient: { limit: 1, perKey: true } });
  const first = throttle.tryAcquire({ key: 'first' });
  let [made, wanted, finish] = [0, 0, undefined];
  const queueUp = (key) =>
    throttle.acquire({ key }).then((permit) => {
      if (++made === wanted) return finish(made);
      permit.release();
      void queueUp(key);
    });
  keys.forEach(queueUp);
  return (size) =>
    new Promise((resolve) => {
      [wanted, finish] = [size, resolve];
      first.release();
    });
}

// The least that any limiter must do for the same: keep a promise and a map's entry for each key that waits.
function withWaitingPromises(keys) {
  const [entries, line] = [new Map(), new Array(keys.length)];
  let [made, arrivals, wanted, finish] = [0, 0, 0, undefined];
  const grantNext = () => {
    const key = line[made % line.length];
    const grant = entries.get(key);
    entries.set(key, undefined);
    grant(key);
  };
  const queueUp = (key) =>
    new Promise((resolve) => entries.set((line[arrivals++ % line.length] = key), resolve)).then(() => {
      if (++made === wanted) return finish(made);
      grantNext();
      void queueUp(key);
    });
  keys.forEach(queueUp);
  return (size) =>
    new Promise((resolve) => {
      [wanted, finish] = [size, resolve];
      grantNext();
    });
}

const amongFewAndMany = (prepare) => async (size) => {
  const outcome = { result: 0, figures: {} };
  for (const count of [100, 100_000]) {
    const call = prepare(keysOf(count));
    globalThis.gc();
    const start = performance.now();
    outcome.result += await call(size);
    outcome.figures[`${count.toLocaleString('en')} keys, ns`] = ((performance.now() - start) * 1e6) / size;
  }
  return outcome;
};

const byKeyCount = (title, prepare, peers) => ({
  title,
  size: 200_000,
  expected: (size) => 2 * size,
  contenders: { waitline: amongFewAndMany(prepare), ...peers },
});

function heapUnderNewKeys(size) {
  const throttle = new Throttle({ calls: { limit: 1, interval: 1, perKey: true } });
  const outcome = { result: 0, figures: {} };
  for (const count of [size / 10, size]) {
    while (outcome.result < count) throttle.tryAcquire({ key: `client-${outcome.result++}` }).release();
    globalThis.gc();
    outcome.figures[`after ${count.toLocaleString('en')}, bytes`] = process.memoryUsage().heapUsed;
  }
  // Also keeps the throttle from being collected before the heap is read.
  throttle.close();
  return outcome;
}

export const throttleWorkloads = {
  throttle: {
    title: 'throttle: 10 slots and a rate never reached, 100 callers',
    size: 100_000,
    expected: (size) => `${size} tasks, 10 at once`,
    contenders: {
      waitline: onTenSlots(slotsAndRate.waitline),
      'p-queue': onTenSlots(slotsAndRate['p-queue']),
    },
  },
  admit: {
    title: 'throttle: admit or refuse, 10,000 keys, both awaited',
    size: 2 * EACH * CLIENTS.length,
    expected: (size) => Math.min(size, EACH * CLIENTS.length),
    contenders: admitters,
  },
  'keys-idle': byKeyCount('throttle: idle keys are called in turn', withIdleKeys),
  'keys-blocked': byKeyCount('throttle: one busy key, while the others wait', besideWaitingKeys),
  'keys-waiting': byKeyCount('throttle: waiting keys take turns', withWaitingKeys, {
    floor: amongFewAndMany(withWaitingPromises),
  }),
  'keys-heap': {
    title: 'throttle: whole heap, as keys are each used once',
    size: 1_000_000,
    expected: (size) => size,
    contenders: { waitline: heapUnderNewKeys },
  },
};
