// Type-checks every TypeScript block of the README, the docs and the TSDoc against the build, and runs them.
import { spawnSync } from 'node:child_process';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { hasRedisServer, HOST, RedisServer } from '../test/redis/helpers/server.js';
import { fail, root, run } from './lib/run.js';
import { findSnippets } from './lib/snippets.js';

if (!hasRedisServer) fail('The blocks about Redis need redis-server on the PATH.');

const folder = join(root, 'build/snippets');
rmSync(folder, { recursive: true, force: true });
mkdirSync(folder, { recursive: true });

const snippets = findSnippets();
const fileOf = ({ name }) => join(folder, name.replace(/\W/g, '-'));
for (const snippet of snippets) writeFileSync(`${fileOf(snippet)}.mts`, snippet.code);
const compilerOptions = { rootDir: '.', outDir: '.', lib: ['es2022', 'dom'] };
const project = { extends: '../../examples/tsconfig.json', compilerOptions, include: ['*.mts'], exclude: [] };
writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify(project));
run('tsc', ['-p', folder]);

const server = await RedisServer.start();
const env = { ...process.env, REDIS_URL: `redis://${HOST}:${server.port}` };
const failed = snippets.filter((snippet) => {
  const options = { cwd: root, env, timeout: 30_000, killSignal: 'SIGKILL', encoding: 'utf8' };
  const { status, stderr, error } = spawnSync(process.execPath, [`${fileOf(snippet)}.mjs`], options);
  if (status !== 0) console.error(`${snippet.name} ended with ${error?.code ?? status}\n${stderr}`);
  return status !== 0;
});
await server.stop();

console.log(`${snippets.length} blocks type-check and were run, and ${failed.length} of them failed`);
if (failed.length > 0 || snippets.length === 0) process.exit(1);
