// Runs the failovers on the installed Redis, and the core of the Redis suite on the other supported servers:
// run.js [installed | valkey | redis-6.2]...
import { delimiter } from 'node:path';
import { fail } from '../../runner/commands.js';
import { runSuites, testsIn } from '../../runner/suites.js';
import { installFromConda } from '../conda.js';

const OWN = testsIn('test/compat/servers');

// Every script, every kind of error, and each topology. The rest tests the client side, or takes long.
const CORE = testsIn('test/redis').filter((file) =>
  /\/(bounded-work|contracts|cluster|sentinel|memory|outages|server|redis-(semaphore|rate-limiter|work-queue|throttle(-contract)?))\./.test(
    file,
  ),
);
const ADVICE = OWN.filter((file) => file.includes('single'));

const SERVERS = {
  installed: { files: OWN },
  // Its package has each program under Redis's name too.
  valkey: { spec: 'valkey-server=9.1', clients: 'iovalkey', files: [...CORE, ...ADVICE] },
  'redis-6.2': { spec: 'redis-server=6.2', clients: 'ioredis', files: [...CORE, ...ADVICE] },
};

async function runOn(name) {
  const {
    spec,
    clients = 'newest',
    files,
  } = SERVERS[name] ?? fail(`Choose from: ${Object.keys(SERVERS).join(', ')}`);
  const env = { REDIS_CLIENTS: clients };
  if (spec !== undefined) {
    const bin = installFromConda(name, spec);
    if (bin === undefined) return;
    env.PATH = bin + delimiter + process.env.PATH;
  }
  console.log(`\nOn ${name}, with the clients: ${clients}`);
  await runSuites(files, { env });
}

for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(SERVERS)) await runOn(name);
