// Runs the soaks side by side, briefly or at their full size: run.js [--full]
import { hasRedisServer } from '../redis/helpers/server.js';
import { installIn, skip, startTool } from '../runner/commands.js';

const BRIEF_SIZES = { 'in-process': 1_000_000, 'redis-queue': 2_000, 'redis-throttle': 2_000 };

async function soak([name, size]) {
  if (name.startsWith('redis') && !hasRedisServer) return skip(name, 'redis-server is not on the PATH.');
  const args = ['--expose-gc', `test/soak/${name}.js`, ...(process.argv.includes('--full') ? [] : [size])];
  const { code, stdout, stderr } = await startTool('node', args, { env: { REDIS_CLIENTS: 'all' } }).exited;
  const passed = code === 0 && stderr === '' && stdout !== '';
  console.log(`${passed ? 'ok  ' : 'FAIL'} ${name}\n${stdout}${stderr}`);
  if (!passed) process.exitCode = 1;
}

installIn('test/compat/clients', '--ignore-scripts');
await Promise.all(Object.entries(BRIEF_SIZES).map(soak));
