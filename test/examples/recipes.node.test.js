import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { install } from '@sinonjs/fake-timers';
import { expect } from 'chai';
import { QueueConsumer, RateLimiter, retry, Semaphore, Throttle, WorkQueue } from 'waitline';
import { recipesIn } from '../docs/recipe.js';
import { range, thrower, track } from '../helpers/async.js';
import { startNode } from '../helpers/process.js';

const { codeOf, withRecipe } = recipesIn('docs/recipes.md');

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
      await withRecipe('Process files N at a time', (path) => hashFilesIn(path), { argument: folder }),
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
    expect(await withRecipe('Keep files within a budget of bytes', use, { argument: paths })).to.eql({
      read: sizes,
      overBudget: [17 * 2 ** 20],
    });
  });

  describe('converting a folder', () => {
    const output = () => join(folder, 'out');
    const saveAll = (files) => {
      mkdirSync(join(folder, 'in'));
      for (const [name, text] of Object.entries(files)) save(`in/${name}`, text);
    };
    function convert(prelude = '') {
      const code = prelude + codeOf('Convert a folder, with progress and Ctrl-C');
      return startNode(['--input-type=module', '-e', code, 'script', join(folder, 'in'), output()]).exited;
    }
    // Presses Ctrl-C during the first read, and holds every read until the script has heard each press.
    const pressing = (times) => `
      import { once } from 'node:events';
      import fs from 'node:fs/promises';
      import { syncBuiltinESMExports } from 'node:module';
      const read = fs.readFile;
      let pressed;
      async function press() {
        const alive = setInterval(() => {}, 1_000);
        for (let time = 0; time < ${times}; time++) await (process.kill(process.pid, 'SIGINT'), once(process, 'SIGINT'));
        clearInterval(alive);
      }
      fs.readFile = (...args) => (pressed ??= press()).then(() => read(...args));
      syncBuiltinESMExports();
    `;
    const many = Object.fromEntries(range(20).map((index) => [index, '[ 1 ]']));

    it('shows progress, goes on after bad files, and names them', async () => {
      saveAll({ a: '{ "a": 1 }', bad: '{', empty: '', marked: '\uFEFF[ 2 ]\r\n' });
      const { code, stdout, stderr } = await convert();
      expect([code, stdout]).to.eql([1, '2 converted, 2 failed\n']);
      expect(stderr).to.match(/^1 of 4\r2 of 4\r3 of 4\r4 of 4\rbad: SyntaxError.*\nempty: SyntaxError.*\n$/);
      const written = readdirSync(output()).map((name) => readFileSync(join(output(), name), 'utf8'));
      expect(written).to.eql(['{"a":1}', '[2]']);
    });

    it('finishes the running files on the first Ctrl-C', async () => {
      saveAll(many);
      expect(await convert(pressing(1))).to.include({ code: 130, stdout: '8 converted, 0 failed\n' });
      expect(readdirSync(output())).to.have.length(8);
    });

    it('aborts them on the second, and ends quietly', async () => {
      saveAll(many);
      const { code, stdout, stderr } = await convert(pressing(2));
      expect([code, stdout, readdirSync(output())]).to.eql([130, '', []]);
      expect(stderr).to.match(/^(\d+ of 20\r)*$/);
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
    expect(await withRecipe('Read events with `for await`', use, { argument: path })).to.eql(lines);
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
