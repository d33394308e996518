// Runs the suites, and the watcher, on other runtimes: run.js [TARGET...]
import { join } from 'node:path';
import { fail, installIn, root, run } from '../../runner/commands.js';
import { runSuites, testsIn } from '../../runner/suites.js';
import { installFromConda } from '../conda.js';

const FOLDER = 'test/compat/runtimes';
const tool = (name) => join(root, FOLDER, 'node_modules/.bin', name);

// Long comparisons with a model are arithmetic on a fake clock, which no runtime changes.
const isArithmetic = (file) => /^test\/bench\/|\/(exhaustive|model|simulation)\./.test(file);
const needsNode = (file) => file.endsWith('.node.test.js');

const files = testsIn('test').filter((file) => !isArithmetic(file));
const neutral = files.filter((file) => !needsNode(file));
// Of the Redis suites, only the contracts.
const forNode = files.filter((file) => needsNode(file) && !/^test\/redis\/(?!contracts)/.test(file));

async function onNode(version, suites) {
  const bin = installFromConda(`Node ${version}`, `nodejs=${version}`);
  if (bin !== undefined) await runSuites(suites, { runtime: [join(bin, 'node')] });
}

const targets = {
  // The neutral suites run on the versions before and after this one.
  node22: () => onNode('22.22.3', forNode),
  node24: () => onNode('24.16.0', [...forNode, ...neutral].sort()),
  bun: () => runSuites(neutral, { runtime: [tool('bun')], jobs: 1, env: { DO_NOT_TRACK: '1' } }),
  deno: () =>
    runSuites(neutral, {
      runtime: [tool('deno'), 'run', '-ERS', '--no-lock'],
      jobs: 1,
      env: { DENO_NO_UPDATE_CHECK: '1' },
    }),
  chromium: () => run('node', [`${FOLDER}/chromium.js`, ...neutral]),
  debug: () => run('node', [`${FOLDER}/debug.js`]),
};

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(targets);
const unknown = names.find((name) => !Object.hasOwn(targets, name));
if (unknown) fail(`No target "${unknown}". There are: ${Object.keys(targets).join(', ')}`);

installIn(FOLDER);
for (const name of names) {
  console.log(`\n${name}`);
  await targets[name]();
}
