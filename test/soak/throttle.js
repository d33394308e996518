// Throttle's part of the soak: calls with random keys, weights and priorities, among changes of every other kind.
import assert from 'node:assert/strict';
import { Throttle } from 'waitline';

const [SLOTS, BYTES, HEAVIEST] = [6, 10, 4];

/**
 * `below(bound)` draws a whole number, and `dawdle()` lets others run. Each of the `operations` takes a signal, and
 * rejects only with its reason or a timeout. `checkAtRest` is for when none is under way.
 */
export function soakThrottle(below, dawdle) {
  const throttle = new Throttle({
    slots: { limit: SLOTS },
    bytes: { limit: BYTES },
    lock: { limit: 1, perKey: true },
    window: { limit: 100, interval: 1, from: 'end' },
    bucket: { limit: 20, interval: 1, burst: 2 * HEAVIEST, perKey: true },
  });
  // By our own books.
  const inside = { keys: new Set(), bytes: 0 };
  let newKeys = 0;

  const someCall = (signal) => ({
    key: below(4) === 0 ? -++newKeys : below(8),
    weights: { bytes: below(HEAVIEST + 1), window: below(HEAVIEST), bucket: below(HEAVIEST) },
    priority: below(3),
    signal,
  });

  async function work(permit, { key, weights }) {
    assert.ok(!inside.keys.has(key), `key ${key} is held twice`);
    assert.ok(inside.keys.add(key).size <= SLOTS, 'too many calls run');
    assert.ok((inside.bytes += weights.bytes) <= BYTES, 'too many bytes are held');
    await dawdle();
    const bytes = below(weights.bytes + 1);
    inside.bytes -= weights.bytes - bytes;
    permit.adjust({ bytes, window: below(2 * HEAVIEST), bucket: below(2 * HEAVIEST) });
    await dawdle();
    inside.bytes -= bytes;
    inside.keys.delete(key);
  }

  const workWith = (permit, call) => permit && work(permit, call).then(permit.release);

  function disturb() {
    if (below(2) === 0) throttle.pauseFor(below(10) / 100, below(50) === 0 ? undefined : below(8));
    else throttle.configure('slots', { limit: 1 + below(SLOTS) });
  }

  const operations = [
    (signal, call = someCall(signal)) => {
      if (below(100) === 0) disturb();
      return throttle.do((permit) => work(permit, call), call);
    },
    async (signal, call = someCall(signal)) =>
      workWith(
        below(2) === 0 ? throttle.tryAcquire(call) : await throttle.acquire({ ...call, timeout: 5 }),
        call,
      ),
  ];

  async function checkAtRest() {
    // Long enough for every rate to empty, and every pause to end.
    await new Promise((resolve) => setTimeout(resolve, 10));
    throttle.configure('slots', { limit: SLOTS });
    assert.deepEqual([throttle.running, throttle.waiting, throttle.size], [0, 0, 0]);
    const full = { slots: SLOTS, bytes: BYTES, lock: 1, window: 100, bucket: 2 * HEAVIEST };
    assert.deepEqual(throttle.available(0), full);
  }

  return { operations, checkAtRest };
}
