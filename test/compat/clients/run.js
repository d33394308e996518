// The older majors of ioredis and node-redis: their types, and the suites that run on every version.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { installIn, root, run } from '../../runner/commands.js';
import { runSuites, testsIn } from '../../runner/suites.js';

installIn('test/compat/clients', '--ignore-scripts');
run('tsc', ['-p', 'test/compat/clients']);

const coversEveryVersion = (file) => /withEveryVersion|KINDS/.test(readFileSync(join(root, file), 'utf8'));
await runSuites(testsIn('test/redis').filter(coversEveryVersion), { env: { REDIS_CLIENTS: 'older' } });
