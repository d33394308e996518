// The real SDKs against servers on loopback: run.js [FILE...]
import { runSuites, testsIn } from '../../runner/suites.js';
import { FOLDER, provideSdks } from './project.js';

provideSdks();
await runSuites(
  (process.argv.length > 2 ? process.argv.slice(2) : [FOLDER]).flatMap((path) => testsIn(path)),
);
