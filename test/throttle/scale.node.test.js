import { expect } from 'chai';
import { runModule, WITH_GC } from '../helpers/process.js';

/** Runs `program` in a process of its own, where the clock moves only by `time.now`. Resolves to what it returns. */
async function outcomeOf(program) {
  const { stdout, stderr } = await runModule(
    `import { Throttle } from 'waitline';
    const time = { now: 0 };
    performance.now = () => time.now;
    console.log(JSON.stringify((${program})(Throttle, time)));`,
    WITH_GC,
  );
  expect(stderr).to.equal('');
  return JSON.parse(stdout);
}

describe('a Throttle at scale', () => {
  it('has a flat heap, however its calls adjust', async () => {
    const growths = await outcomeOf((Throttle, time) => {
      const CALLS = 100_000;
      const heap = () => (globalThis.gc(), process.memoryUsage().heapUsed);
      const growthOf = (rate, reserve, cost) => {
        const throttle = new Throttle({ rate });
        const kept = throttle.tryAcquire();
        let [before, previous] = [0, throttle.tryAcquire()];
        for (let call = -CALLS / 10; call < CALLS; call++) {
          if (call === 0) before = heap();
          time.now += 0.01;
          if (cost === 'ever more') kept.adjust({ rate: CALLS + call });
          else {
            // Each overlaps the next, so that the newest charge is never the one to go.
            const permit = throttle.tryAcquire({ weights: { rate: reserve } });
            previous.adjust({ rate: cost });
            previous.release();
            previous = permit;
          }
        }
        return [(heap() - before) / CALLS, throttle.running];
      };
      const [window, bucket] = [
        { limit: 1e9, interval: 10 },
        { limit: 1, interval: 1e9, burst: 1e9 },
      ];
      return {
        'up from 0, in a window': growthOf(window, 0, 1),
        'down to 0, in a long window': growthOf({ limit: 9, interval: 1e9 }, 1, 0),
        'one permit, in a window': growthOf(window, 0, 'ever more'),
        'up, in a bucket that is never full': growthOf(bucket, 1, 2),
        'one permit, in that bucket': growthOf(bucket, 0, 'ever more'),
      };
    });
    for (const [name, [bytesPerCall]] of Object.entries(growths)) expect(bytesPerCall, name).to.be.below(4);
  });

  it('forgets a few keys at each call, and all of them in the end', async () => {
    const { most, calls, size } = await outcomeOf((Throttle, time) => {
      const KEYS = 20_000;
      const throttle = new Throttle({ rate: { limit: 1, interval: 10, perKey: true } });
      for (let key = 0; key < KEYS; key++) throttle.tryAcquire({ key }).release();
      time.now += 10;
      const remove = Map.prototype.delete;
      let [deletions, most, calls] = [0, 0, 0];
      Map.prototype.delete = function (key) {
        return (deletions++, remove.call(this, key));
      };
      for (; deletions < KEYS - 1 && calls < KEYS; calls++) {
        const before = deletions;
        throttle.tryAcquire({ key: 'busy' })?.release();
        most = Math.max(most, deletions - before);
      }
      return { most, calls, size: throttle.size };
    });
    expect(most).to.be.within(1, 64);
    expect(calls).to.be.below(2_000);
    expect(size).to.equal(1);
  });

  it('looks ahead, refunds and expires in a window of 100,000 charges by reading a few dozen', async () => {
    const steps = await outcomeOf((Throttle, time) => {
      const throttle = new Throttle({ rate: { limit: 100_000, interval: 1e6 } });
      // The window's lists are the only ones to grow so long. Once they are found, each read of an entry is counted.
      const [{ push }, lists] = [Array.prototype, new Set()];
      Array.prototype.push = function (value) {
        if (this.length === 50_000) lists.add(this);
        return push.call(this, value);
      };
      const permits = Array.from({ length: 100_000 }, () => (time.now++, throttle.tryAcquire()));
      Array.prototype.push = push;
      let reads = 0;
      for (const list of lists) {
        list.forEach((value, index) =>
          Object.defineProperty(list, index, {
            get: () => (reads++, value),
            set(next) {
              value = next;
            },
          }),
        );
      }
      const count = (action) => ((reads = 0), [action(), reads]);
      return [
        count(() => throttle.timeUntilRoom({ weights: { rate: 90_000 } })),
        count(() => (permits[7].adjust({ rate: 0 }), throttle.timeUntilRoom({ weights: { rate: 90_000 } }))),
        count(() => ((time.now = 1e6 + 40_000), throttle.available().rate)),
      ];
    });
    expect(steps.map(([answer]) => answer)).to.eql([990_000, 990_000, 40_000]);
    for (const [, reads] of steps) expect(reads).to.be.within(10, 100);
  });
});
