// Runs the released commits' own tests, type tests and examples against today's build. Any failure that
// corrections.js does not list is a break: run.js [COMMIT [FILE|FOLDER...]]
import { cpSync, existsSync, mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { hasRedisServer } from '../../redis/helpers/server.js';
import { fail, installIn, root, run, skip } from '../../runner/commands.js';
import { runJobs, testsIn } from '../../runner/suites.js';
import { releasedFolder, RELEASES } from './commits.js';
import { CORRECTED, TIMEOUTS, WIDENED } from './corrections.js';

/** A copy of the commit, with today's package in place of its own. */
function prepare(commit) {
  const cwd = join(root, 'build/released-tests', commit);
  rmSync(cwd, { recursive: true, force: true });
  cpSync(releasedFolder(commit), cwd, { recursive: true });
  rmSync(join(cwd, 'dist'), { recursive: true });
  for (const path of ['dist', 'package.json']) cpSync(join(root, path), join(cwd, path), { recursive: true });
  // Its tests of stored data look here for the releases before it.
  symlinkSync(
    join(root, 'build/released'),
    join(mkdirSync(join(cwd, 'build'), { recursive: true }), 'released'),
  );
  return cwd;
}

function checkTypes(commit, cwd) {
  for (const { file, type, gain, reason } of WIDENED[commit]) {
    writeFileSync(join(cwd, file), readFileSync(join(cwd, file), 'utf8').replace(type, `${type} & ${gain}`));
    console.log(`widened: ${file}: ${reason}`);
  }
  // Only the type tests get the older clients. `npm run test:clients` runs the suites on them.
  const clients = join(cwd, 'redis-clients');
  rmSync(clients, { recursive: true, force: true });
  symlinkSync(join(root, 'test/compat/clients'), clients);
  run('tsc', ['-p', 'test/types'], { cwd });
  rmSync(clients);
  run('tsc', ['-p', 'examples'], { cwd });
}

async function runTests(cwd, paths) {
  const outcome = { passes: [], failures: [] };
  const reportOf = ({ name }) => join(cwd, `build/${name.replace(/\W/g, '-')}.json`);
  await runJobs(
    paths.flatMap((path) => testsIn(path, cwd)),
    {
      cwd,
      // In CI they would insist on the older clients.
      env: { CI: '' },
      argsFor: (job) => [
        '--reporter=json',
        `--reporter-option=output=${reportOf(job)}`,
        ...(job.name in TIMEOUTS ? [`--timeout=${TIMEOUTS[job.name]}`] : []),
      ],
      onEnd(job, { code, stderr }) {
        const { passes = [], failures = [] } = existsSync(reportOf(job))
          ? JSON.parse(readFileSync(reportOf(job), 'utf8'))
          : {};
        const crashed = failures.length === 0 && (code !== 0 || !existsSync(reportOf(job)));
        outcome.passes.push(...passes);
        outcome.failures.push(...(crashed ? [{ fullTitle: job.name, err: { stack: stderr } }] : failures));
      },
    },
  );
  return outcome;
}

function judge(commit, { passes, failures }) {
  const corrected = CORRECTED[commit];
  const isCorrected = ({ fullTitle, err }) => corrected[fullTitle]?.failure.test(err.message);
  const broken = failures.filter((test) => !isCorrected(test));
  const stale = passes.filter(({ fullTitle }) => fullTitle in corrected);
  for (const { fullTitle } of failures.filter(isCorrected))
    console.log(`corrected: ${fullTitle}: ${corrected[fullTitle].reason}`);
  for (const { fullTitle, err } of broken) console.error(`broken: ${fullTitle}\n${err.stack}`);
  for (const { fullTitle } of stale) console.error(`listed as corrected, but it passes: ${fullTitle}`);
  console.log(`Of the tests of ${commit}, ${passes.length} hold and ${broken.length} are broken.`);
  if (broken.length > 0 || stale.length > 0 || passes.length === 0) process.exitCode = 1;
}

const [chosen, ...paths] = process.argv.slice(2);
if (chosen !== undefined && !RELEASES.includes(chosen))
  fail(`No release "${chosen}". There are: ${RELEASES.join(', ')}`);
if (!hasRedisServer) skip('The released Redis tests', 'redis-server is not on the PATH.');

installIn('test/compat/clients', '--ignore-scripts');
RELEASES.forEach((commit) => releasedFolder(commit));
for (const commit of chosen === undefined ? RELEASES : [chosen]) {
  const cwd = prepare(commit);
  checkTypes(commit, cwd);
  judge(commit, await runTests(cwd, paths.length > 0 ? paths : ['test']));
}
