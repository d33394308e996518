// The manual's recipes for a deadlock in a test, under the real runners.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { root, startTool } from '../../runner/commands.js';
import { projectWith, runFramework } from './project.js';

const page = readFileSync(join(root, 'docs/stuck.md'), 'utf8');
const [, setUp] = /```js\n(\/\/ watch\.mjs[^]*?)```/.exec(page);

const asRequires = (text) => text.replaceAll(/import (.*) from (.*);/g, 'const $1 = require($2);');

/** Line 4 makes the lock, line 6 holds it, and line 7 waits for it. */
const testsFor = (runner) => `import { test } from '${runner}';
import { CriticalSection } from 'waitline';

const [section, other] = [new CriticalSection(), new CriticalSection()];
test('hangs', async () => {
  await section.do(async () => {
    await section.do(() => {});
  });
});
test('times out before a finding', () => other.do(() => other.do(() => {})), 50);
test('is healthy', () => new Promise((resolve) => setTimeout(resolve, 1_500)));
`;
const FINDING =
  /deadlock: 1 task has waited .* for itself.*\n.*a\.test\.[cm]js:7 waits for CriticalSection \(made at a\.test\.[cm]js:4\).*\n.*which is held by a\.test\.[cm]js:6,/;

describe('a test that deadlocks shows who waits for whom', () => {
  for (const tool of ['vitest 3', 'vitest 4']) {
    it(`under ${tool}`, async () => {
      const { code, stdout, stderr } = await runFramework(tool, {
        'watch.mjs': setUp,
        'vitest.config.mjs': `export default { test: { setupFiles: ['./watch.mjs'] } };`,
        'a.test.mjs': testsFor('vitest'),
      });
      expect(stdout + stderr)
        .to.match(FINDING)
        .and.include('2 failed | 1 passed');
      expect(code).to.equal(1);
    });
  }

  it('under Jest', async () => {
    const { code, stderr } = await runFramework('jest', {
      'watch.cjs': asRequires(setUp.replace(/import .*'vitest';\n/, '')),
      'jest.config.cjs': `module.exports = { setupFilesAfterEnv: ['./watch.cjs'], testRegex: 'test.cjs$' };`,
      'a.test.cjs': asRequires(testsFor('@jest/globals')),
    });
    expect(stderr).to.match(FINDING).and.include('2 failed, 1 passed');
    expect(code).to.equal(1);
  });

  it('under node --test', async () => {
    const [, command] = /`node (--import \S+ --test)`/.exec(page);
    const cwd = projectWith({ 'a.test.mjs': testsFor('node:test') });
    const { code, stdout } = await startTool('node', command.split(' '), { cwd }).exited;
    expect(stdout).to.match(FINDING);
    expect(code).to.equal(1);
  });
});
