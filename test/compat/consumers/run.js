// Checks the tarball from users' projects: run.js [FILE...]
import { installIn } from '../../runner/commands.js';
import { runSuites, testsIn } from '../../runner/suites.js';

const FOLDER = 'test/compat/consumers';

installIn(FOLDER, '--ignore-scripts');
installIn(`${FOLDER}/vitest-3`, '--ignore-scripts');
await runSuites(
  (process.argv.length > 2 ? process.argv.slice(2) : [FOLDER]).flatMap((path) => testsIn(path)),
);
