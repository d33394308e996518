// Projects of users, outside the checkout, which have the packed tarball installed.
import { mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect } from 'chai';
import { run, startTool } from '../../runner/commands.js';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));

const TOOLS = {
  jest: { folder: here('node_modules'), names: ['jest', '@jest'], program: 'jest/bin/jest.js' },
  'vitest 3': { folder: here('vitest-3/node_modules'), names: ['vitest'], program: 'vitest/vitest.mjs' },
  'vitest 4': { folder: here('node_modules'), names: ['vitest'], program: 'vitest/vitest.mjs' },
};

let scratch;

/** A folder that is removed at exit. */
function scratchFolder() {
  if (scratch === undefined) {
    scratch = realpathSync(mkdtempSync(join(tmpdir(), 'waitline-')));
    process.on('exit', () => rmSync(scratch, { recursive: true, force: true }));
  }
  return mkdtempSync(join(scratch, 'project-'));
}

let packed;

/** The path of the tarball, and the paths in it. */
export function pack() {
  if (packed !== undefined) return packed;
  const folder = scratchFolder();
  const [{ filename, files }] = JSON.parse(
    run('npm', ['pack', '--silent', '--json', '--pack-destination', folder], { capture: true }),
  );
  return (packed = { tarball: join(folder, filename), files: files.map(({ path }) => path) });
}

export function emptyProject(files = {}) {
  const cwd = scratchFolder();
  for (const [name, text] of Object.entries({ 'package.json': '{ "private": true }\n', ...files }))
    writeFileSync(join(cwd, name), text);
  return cwd;
}

/** A project with these files, by name, and with the tarball unpacked where npm would put it. */
export function projectWith(files) {
  const cwd = emptyProject(files);
  const folder = join(cwd, 'node_modules/waitline');
  mkdirSync(folder, { recursive: true });
  run('tar', ['-xzf', pack().tarball, '--strip-components=1', '-C', folder]);
  return cwd;
}

/** Runs 'jest', 'vitest 3' or 'vitest 4' on a project with these files. Resolves to its code and output. */
export function runFramework(tool, files, args = [], env = {}) {
  const { folder, names, program } = TOOLS[tool];
  const cwd = projectWith(files);
  for (const name of names) symlinkSync(join(folder, name), join(cwd, 'node_modules', name));
  const usual = tool === 'jest' ? ['--no-watchman'] : ['run'];
  return startTool('node', [join(folder, program), ...usual, ...args], {
    cwd,
    env: { NO_COLOR: '1', ...env },
  }).exited;
}

/** Resolves to what the command printed, and fails the test with that unless it succeeds. */
export async function succeeds(command, args, cwd) {
  const { code, stdout, stderr } = await startTool(command, args, { cwd }).exited;
  expect(code, stdout + stderr).to.equal(0);
  return stdout;
}
