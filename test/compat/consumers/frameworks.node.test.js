// The tarball under test frameworks, TypeScript, and React Native's compiler.
import { readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { transformSync } from '@babel/core';
import { expect } from 'chai';
import { root } from '../../runner/commands.js';
import { pack, projectWith, runFramework, succeeds } from './project.js';

const fixture = (name) => readFileSync(new URL(`fixtures/${name}`, import.meta.url), 'utf8');

describe('the tarball', () => {
  it('works in a CommonJS Jest project', async () => {
    const { code, stderr } = await runFramework('jest', { 'waitline.test.js': fixture('jest.cjs') });
    expect(code, stderr).to.equal(0);
  });

  // Under jsdom and happy-dom, Vitest resolves imports as for a browser.
  const AS_BROWSER = `export default { name: 'browser', transformMode: 'web', setup: () => ({ teardown() {} }) };`;
  for (const tool of ['vitest 3', 'vitest 4']) {
    for (const args of [[], ['--pool=threads'], ['--environment=./as-browser.mjs']]) {
      it(`is one copy under ${[tool, ...args].join(' ')}`, async () => {
        const files = { 'one-copy.test.mjs': fixture('vitest.js'), 'as-browser.mjs': AS_BROWSER };
        const { code, stdout, stderr } = await runFramework(tool, files, args);
        expect(code, stdout + stderr).to.equal(0);
      });
    }
  }

  const resolutions = {
    nodenext: { module: 'nodenext', files: ['usage.mts', 'usage.cts'], output: ['usage.mjs', 'usage.cjs'] },
    bundler: { module: 'esnext', files: ['usage.ts'], output: [] },
  };
  const hosts = {
    'the DOM lib only': { lib: ['es2022', 'dom'], types: [] },
    "Node's types only": { lib: ['es2022'], types: ['node'], typeRoots: [join(root, 'node_modules/@types')] },
  };
  const strict = { strict: true, exactOptionalPropertyTypes: true, skipLibCheck: false, target: 'es2022' };
  for (const [moduleResolution, { module, files, output }] of Object.entries(resolutions)) {
    for (const [host, environment] of Object.entries(hosts)) {
      it(`compiles under ${moduleResolution} with ${host}`, async () => {
        const compilerOptions = { ...strict, ...environment, module, moduleResolution };
        const cwd = projectWith({
          'tsconfig.json': JSON.stringify({ compilerOptions, files }),
          ...Object.fromEntries(files.map((file) => [file, fixture('usage.ts')])),
        });
        await succeeds('tsc', [], cwd);
        for (const file of output) await succeeds('node', [file], cwd);
      });
    }
  }

  for (const format of ['esm', 'cjs']) {
    it(`still works once React Native's Babel preset has compiled dist/${format}/`, async () => {
      const cwd = projectWith();
      const preset = createRequire(import.meta.url).resolve('@react-native/babel-preset');
      const options = {
        presets: [[preset, { enableBabelRuntime: false }]],
        configFile: false,
        babelrc: false,
      };
      const folder = join(cwd, 'node_modules/waitline');
      const isForApps = (path) =>
        path.startsWith(`dist/${format}/`) && /^(?!.*\/(redis|debug)\/).*\.js$/.test(path);
      for (const filename of pack()
        .files.filter(isForApps)
        .map((path) => join(folder, path)))
        writeFileSync(filename, transformSync(readFileSync(filename, 'utf8'), { ...options, filename }).code);
      writeFileSync(join(folder, 'dist', format, 'package.json'), '{ "type": "commonjs" }');
      const program = `
        const { Semaphore, Throttle, TimeoutError } = require('./node_modules/waitline/dist/${format}/index.js');
        new Throttle({ calls: { limit: 1 } })
          .do(() => new Semaphore().take({ timeout: 1 }))
          .catch((error) => console.log(error.name, error instanceof TimeoutError, new Semaphore(2)));`;
      expect(await succeeds('node', ['-e', program], cwd)).to.equal(
        'TimeoutError true Semaphore { available: 2, waiting: 0, closed: false }\n',
      );
    });
  }
});
