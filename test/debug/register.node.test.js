import { once } from 'node:events';
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import { root, runExample, startNode, WITH_GC } from '../helpers/process.js';
import { knots, leaks, openWaits, readFindings } from './expected.js';

const programOf = (name) => join(root, `test/debug/stuck/${name}.js`);
// A program that reads its input goes on, as a server does, until the test ends that.
const KEEP_ALIVE = ['--import', 'data:text/javascript,process.stdin.resume()'];

function startWatched(args, variables = {}) {
  const env = { ...process.env, NODE_OPTIONS: '', ...variables };
  return startNode(['--import', 'waitline/debug/register', ...args], { env });
}

const runWatched = (source, variables) =>
  startWatched(['--input-type=module', '-e', source], variables).exited;

describe('waitline/debug/register', () => {
  for (const [name, finding] of Object.entries(knots)) {
    it(`explains ${name} where Node would exit in silence`, async () => {
      const { code, stderr } = await startWatched([programOf(name)]).exited;
      expect([code, readFindings(stderr, programOf(name))]).to.eql([13, [finding]]);
      expect(stderr).to.include('nothing left to do').and.not.include('secret');
    });

    it(`explains ${name} once in a process that goes on`, async () => {
      const { child, exited } = startWatched([...KEEP_ALIVE, programOf(name)], {
        WAITLINE_STALL_AFTER: '300',
      });
      await once(child.stderr, 'data');
      child.stdin.end();
      const { stderr } = await exited;
      expect(readFindings(stderr, programOf(name))).to.eql([finding]);
      expect(stderr).to.not.include('nothing left to do');
    });
  }

  it('has a finding for every program in stuck/', () => {
    const names = readdirSync(join(root, 'test/debug/stuck')).map((file) => file.replace('.js', ''));
    expect(names).to.have.members([...Object.keys(knots), 'open-waits', 'leak']);
  });

  it('tells of every kind of wait that is open at the end', async () => {
    const { stderr } = await startWatched([programOf('open-waits')]).exited;
    expect(readFindings(stderr, programOf('open-waits'))).to.eql(openWaits);
  });

  it('tells of lost permits once for each line, and not of one whose release is kept', async () => {
    const { code, stderr } = await startWatched([...WITH_GC, programOf('leak')]).exited;
    expect([code, readFindings(stderr, programOf('leak')).sort()]).to.eql([0, leaks]);
  });

  it('leaves a healthy program its output and exit code, and says nothing', async () => {
    const [plain, watched] = await Promise.all([
      startNode(['test/debug/healthy.js']).exited,
      startWatched(['test/debug/healthy.js'], { WAITLINE_STALL_AFTER: '1000' }).exited,
    ]);
    expect(plain).to.include({ code: 3, stderr: '' });
    expect(watched).to.eql(plain);
  });

  it('says nothing of waits that are cut short by process.exit() or an error', async () => {
    const waiting = `import { AsyncQueue } from 'waitline'; new AsyncQueue().dequeue();`;
    expect(await runWatched(`${waiting} process.exit(4)`)).to.include({ code: 4, stderr: '' });
    const later = `process.once('beforeExit', () => setTimeout(process.exit, 20, 4))`;
    expect(await runWatched(`${waiting} ${later}`)).to.include({ code: 4, stderr: '' });
    expect((await runWatched(`${waiting} throw new Error('mine')`)).stderr).to.not.include('stall');
  });

  it("says nothing of a wait that the program's own beforeExit listener ends", async () => {
    const outcome = await runWatched(`
      import { AsyncQueue } from 'waitline';
      const queue = new AsyncQueue();
      process.once('beforeExit', () => setTimeout(() => queue.queue('late'), 5));
      console.log(await queue.dequeue());
    `);
    expect(outcome).to.include({ code: 0, stdout: 'late\n', stderr: '' });
  });

  it('refuses a WAITLINE_STALL_AFTER that is no time', async () => {
    for (const value of ['5s', '0', '-1', '1,5']) {
      const { code, stdout, stderr } = await runWatched('console.log(1)', { WAITLINE_STALL_AFTER: value });
      expect([code, stdout]).to.eql([1, '']);
      expect(stderr).to.match(
        new RegExp(`WAITLINE_STALL_AFTER must be a number of milliseconds > 0.*${value}`),
      );
    }
  });

  it('has a flat heap, whatever the program does', async () => {
    const { stdout, stderr } = await startWatched([...WITH_GC, 'test/debug/heap.js']).exited;
    expect(stderr).to.equal('');
    const growths = Object.entries(JSON.parse(stdout));
    expect(growths).to.have.length(7);
    for (const [name, bytesPerCall] of growths) expect(bytesPerCall, name).to.be.below(20);
  });

  describe('with WAITLINE_TRACE', () => {
    const work = `import { Semaphore } from 'waitline'; await new Semaphore(1).do(() => {});`;
    let folder;
    beforeEach(() => (folder = mkdtempSync(join(tmpdir(), 'waitline-trace-'))));
    afterEach(() => rmSync(folder, { recursive: true }));

    it('writes the trace at the exit, and that of a worker beside it', async () => {
      const outcome = await runWatched(
        `${work}
        import { Worker } from 'node:worker_threads';
        new Worker('./test/debug/stuck/re-entry.js', { execArgv: ['--import', 'waitline/debug/register'] });`,
        { WAITLINE_TRACE: join(folder, 'trace.json') },
      );
      const files = readdirSync(folder).sort();
      expect([outcome.code, files.length, files[0]]).to.eql([0, 2, 'trace.json']);
      const [own, workers] = files.map((file) => readFileSync(join(folder, file), 'utf8'));
      expect(own).to.include('Semaphore').and.not.include('CriticalSection');
      expect(workers).to.include('CriticalSection');
    });

    it('says so if it cannot, and keeps the exit code', async () => {
      const { code, stdout, stderr } = await runWatched(
        `${work} console.log('done'); process.exitCode = 5;`,
        {
          WAITLINE_TRACE: join(folder, 'missing/trace.json'),
        },
      );
      expect([code, stdout]).to.eql([5, 'done\n']);
      expect(stderr).to.match(/^waitline: the trace was not written to WAITLINE_TRACE: ENOENT/);
    });
  });
});

describe('the deadlock example', () => {
  it('prints what the manual shows', async () => {
    const { code, stderr } = await runExample('deadlock').exited;
    const withoutTimes = (text) => text.replaceAll(/[\d.]+ m?s\b/g, 'T');
    const manual = withoutTimes(readFileSync(join(root, 'docs/stuck.md'), 'utf8'));
    // From Node 22 on, Node's own warning comes first.
    const finding = stderr.replace(/^Warning: Detected unsettled top-level await.*\n.*\n *\^\n+/, '');
    expect([code, finding.split('\n').length]).to.eql([13, 6]);
    expect(manual).to.include(withoutTimes(finding).replaceAll(/build.examples./g, ''));
  });
});
