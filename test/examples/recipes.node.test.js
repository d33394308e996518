import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { install } from '@sinonjs/fake-timers';
import { expect } from 'chai';
import { transformSync } from 'esbuild';
import { QueueConsumer, RateLimiter, retry, Semaphore, Throttle, WorkQueue } from 'waitline';
import { range, thrower, track } from '../helpers/async.js';
import { root, runModule } from '../helpers/process.js';

const page = readFileSync(join(root, 'docs/recipes.md'), 'utf8');

/** Runs the code under a heading, and then `use` in its scope and its process. Resolves to what that returns. */
async function withRecipe(heading, use, ...args) {
  const [, block] = /```ts\n([^]*?)```/.exec(page.split(`\n## ${heading}\n`)[1]);
  const { code } = transformSync(block, { loader: 'ts', target: 'es2022' });
  const { stdout, stderr } = await runModule(
    `${code}\nconsole.log(JSON.stringify(await (${use})(...${JSON.stringify(args)})));`,
  );
  expect(stderr).to.equal('');
  return JSON.parse(stdout.trimEnd().split('\n').at(-1));
}

/* global hashFilesIn, withContents, BUDGET, linesOf */

describe('recipes on files', () => {
  let folder;
  beforeEach(() => (folder = mkdtempSync(join(tmpdir(), 'waitline-'))));
  afterEach(() => rmSync(folder, { recursive: true }));
  const save = (name, contents) => (writeFileSync(join(folder, name), contents), join(folder, name));

  it('hashes every file of a folder', async () => {
    const names = range(50).map((index) => `file ${index}`);
    for (const name of names) save(name, name);
    mkdirSync(join(folder, 'inner'));
    expect(
      await withRecipe('Process files N at a time', (path) => hashFilesIn(path), folder),
    ).to.have.members(names.map((name) => `${createHash('sha256').update(name).digest('hex')}  ${name}`));
  });

  it('keeps to a budget of bytes, with an empty file and one larger than the budget', async () => {
    const sizes = [6, 6, 0, 17, 6, 0, 6, 6].map((megabytes) => megabytes * 2 ** 20);
    const paths = sizes.map((size, index) => save(`${index}`, Buffer.alloc(size)));
    const use = async (paths) => {
      let [held, overBudget] = [0, []];
      const hold = async ({ length }) => {
        held += length;
        if (length > 0 && held > BUDGET) overBudget.push(held);
        await new Promise((resolve) => setTimeout(resolve, 50));
        held -= length;
        return length;
      };
      return { read: await Promise.all(paths.map((path) => withContents(path, hold))), overBudget };
    };
    expect(await withRecipe('Keep files within a budget of bytes', use, paths)).to.eql({
      read: sizes,
      overBudget: [17 * 2 ** 20],
    });
  });

  it('gives a slow loop every line of a long file', async () => {
    const lines = range(20_000).map((index) => `line ${index} of twenty thousand`);
    const use = async (path) => {
      const read = [];
      for await (const line of linesOf(path))
        if (read.push(line) % 100 === 0) await new Promise(setImmediate);
      return read;
    };
    const path = save('lines', lines.join('\r\n'));
    expect(await withRecipe('Read events with `for await`', use, path)).to.eql(lines);
  });
});

describe('the recipe for fake timers', () => {
  const HOUR = 3_600_000;
  const failOnce = (item, { attempts }) => attempts === 1 && thrower(new Error('failed'))();
  function consumeOne(options, handler) {
    const queue = new WorkQueue();
    queue.offer('item');
    void new QueueConsumer(queue, { onError() {}, ...options }).startConsuming(handler);
    return queue.idle();
  }
  const byTimers = {
    'a timeout': () => new Semaphore(0).take({ timeout: HOUR }).catch(() => {}),
    'a time limit': () =>
      consumeOne(
        { timeLimit: HOUR },
        (item, { attempts, signal }) => attempts === 1 && once(signal, 'abort'),
      ),
    'a delay of retry': () => retry((context) => failOnce('item', context), { retryDelay: HOUR }),
    'a delay that a worker sits out': () => consumeOne({ retryDelay: HOUR }, failOnce),
  };
  const byClock = {
    'a rate': (rate = new RateLimiter({ limit: 1, interval: HOUR })) => rate.take().then(() => rate.take()),
    'a pause': (throttle = new Throttle({ slots: { limit: 1 } })) => (
      throttle.pauseFor(HOUR),
      throttle.acquire()
    ),
    'a delayed item': (queue = new WorkQueue()) =>
      queue.queue('item', { delay: HOUR }).then(() => queue.receive()),
    'an unordered retry': () => consumeOne({ retryDelay: HOUR, ordered: false }, failOnce),
  };

  async function statesOf(start, alsoFaked) {
    const clock = install({ toFake: ['setTimeout', 'clearTimeout', ...alsoFaked] });
    try {
      const wait = track(start());
      await clock.tickAsync(HOUR / 2);
      const early = wait.state;
      await clock.tickAsync(2 * HOUR);
      return [early, wait.state].map((state) => state === 'pending');
    } finally {
      clock.uninstall();
    }
  }

  for (const [name, start] of Object.entries({ ...byTimers, ...byClock }))
    it(`drives ${name} ${name in byClock ? 'only with' : 'also without'} performance.now`, async () => {
      expect(await statesOf(start, [])).to.eql([true, name in byClock]);
      expect(await statesOf(start, ['performance'])).to.eql([true, false]);
    });
});
