// What users install: the tarball, and the last commit from a git URL.
import { existsSync, readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect } from 'chai';
import { root } from '../../runner/commands.js';
import { emptyProject, pack, projectWith, succeeds } from './project.js';

// A few more than it has, so that a folder which is packed by accident is noticed.
const MOST_FILES = 325;

const read = (path) => readFileSync(join(root, path), 'utf8');

async function install(sources, files) {
  const cwd = emptyProject(files);
  await succeeds('npm', ['install', '--no-audit', '--no-fund', '--prefer-offline', ...sources], cwd);
  return cwd;
}

describe('the package', function () {
  // Installing from git installs every tool of the project.
  this.timeout(600_000);

  it('passes publint and attw', async () => {
    await succeeds('publint', ['run', '--strict', pack().tarball]);
    await succeeds('attw', [pack().tarball]);
  });

  it(`has at most ${MOST_FILES} files`, () => {
    expect(pack().files.length).to.be.at.most(MOST_FILES);
  });

  it('has every file that its pages link to, and that its source maps name', () => {
    const { files } = pack();
    const linksIn = (text) => [...text.matchAll(/\]\((?!\w+:|#)([^)#]+)/g)].map(([, link]) => link);
    const targetsOf = (file) => {
      if (file.endsWith('.map')) return JSON.parse(read(file)).sources;
      return file.endsWith('.md') ? linksIn(read(file).replace(/^ *```[^]*?^ *```/gm, '')) : [];
    };
    const targets = files.flatMap((file) =>
      targetsOf(file).map((path) => posix.join(posix.dirname(file), path)),
    );
    expect(targets).to.include.members(['docs/guarantees.md', 'src/semaphore/core.ts']);
    expect(targets.filter((path) => !files.includes(path))).to.eql([]);
  });

  for (const flags of [[], ['--no-experimental-require-module']]) {
    it(`maps a stack to the line in its source, ${flags[0] ?? 'by default'}`, async () => {
      const program =
        "try { new (require('waitline').Semaphore)('two') } catch ({ stack }) { console.log(stack) }";
      const stack = await succeeds('node', [...flags, '--enable-source-maps', '-e', program], projectWith());
      const [, file, line] = /at (?:new )?Semaphore \((.*\/src\/semaphore\/semaphore\.ts):(\d+)/.exec(stack);
      expect(readFileSync(file, 'utf8').split('\n')[line - 1]).to.match(/check\w+\(/);
    });
  }

  const sources = { 'the tarball': () => pack().tarball, git: () => `git+${pathToFileURL(root).href}` };
  for (const [name, source] of Object.entries(sources)) {
    it(`is whole, and one working copy, when installed from ${name}`, async () => {
      const cwd = await install([source()], {
        'installed.mjs': read('test/compat/consumers/fixtures/installed.js'),
      });
      const promised = JSON.stringify(JSON.parse(read('package.json')).exports).match(/dist\/[^"]+/g);
      expect(promised.filter((path) => !existsSync(join(cwd, 'node_modules/waitline', path)))).to.eql([]);
      await succeeds('node', ['installed.mjs'], cwd);
      // As on versions of Node that cannot require() an ES module.
      await succeeds('node', ['--no-experimental-require-module', 'installed.mjs'], cwd);
    });
  }

  // npm refuses a project whose own client is outside a peer range, whether or not it uses waitline/redis.
  for (const alias of Object.values(JSON.parse(read('test/compat/clients/package.json')).devDependencies)) {
    const client = alias.replace('npm:', '');
    it(`installs beside ${client}`, async () => {
      await succeeds('node', ['-e', "require('waitline/redis')"], await install([client, pack().tarball]));
    });
  }
});
