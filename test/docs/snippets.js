// Type-checks every block of code in the README, the docs and the TSDoc against the build, and runs them.
// JavaScript runs as it stands: snippets.js [FILE...]
import { once } from 'node:events';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { variablesFor } from '../compat/sdks/environment.js';
import { PAGE, provideSdks } from '../compat/sdks/project.js';
import { startNode } from '../helpers/process.js';
import { hasRedisServer, HOST, RedisServer } from '../redis/helpers/server.js';
import { fail, inParallel, root, run } from '../runner/commands.js';
import { findSnippets } from './find-snippets.js';

const AT_ONCE = 4;
// Finds a wrong name or option, and asks for no annotation.
const FOR_JAVASCRIPT = {
  allowJs: true,
  checkJs: true,
  noEmit: true,
  strict: false,
  exactOptionalPropertyTypes: false,
  noUncheckedIndexedAccess: false,
};

const folder = join(root, 'build/snippets');
// Only these blocks see the SDKs' packages, among which are other versions of some that the other pages import.
const sdkFolder = join(folder, 'sdks');
const needsSdks = ({ name }) => name.startsWith(PAGE);
const fileOf = (snippet) => join(needsSdks(snippet) ? sdkFolder : folder, snippet.name.replace(/\W/g, '-'));

function runCompiler(extension, options) {
  const project = {
    extends: '../../examples/tsconfig.json',
    // The SDKs' own declarations take long to check, and `npm test` checks ours.
    compilerOptions: { rootDir: '.', outDir: '.', lib: ['es2022', 'dom'], skipLibCheck: true, ...options },
    include: [`*.${extension}`, `sdks/*.${extension}`],
    exclude: [],
  };
  const path = join(folder, `tsconfig.${extension}.json`);
  writeFileSync(path, JSON.stringify(project));
  run('tsc', ['-p', path]);
}

function compile(snippets) {
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  if (snippets.some(needsSdks)) provideSdks(sdkFolder);
  for (const snippet of snippets)
    writeFileSync(`${fileOf(snippet)}.${snippet.isTyped ? 'mts' : 'mjs'}`, snippet.code);
  // JavaScript goes first, before the compiler's output lies beside it.
  if (snippets.some(({ isTyped }) => !isTyped)) runCompiler('mjs', FOR_JAVASCRIPT);
  if (snippets.some(({ isTyped }) => isTyped)) runCompiler('mts');
}

/** Stands in for OpenAI's API, so that a block that uses its SDK stays on this machine. */
async function startApi() {
  const reply = JSON.stringify({ object: 'response', output: [], output_text: 'ok' });
  const server = createServer((request, response) =>
    request
      .resume()
      .on('end', () => response.writeHead(200, { 'content-type': 'application/json' }).end(reply)),
  );
  await once(server.listen(0, HOST), 'listening');
  return server;
}

/** A block about Redis gets a server of its own, since blocks use the same names. */
async function passes(snippet, variables) {
  const redis = /redis/i.test(snippet.code) ? await RedisServer.start() : undefined;
  const env = { ...process.env, ...variables, REDIS_URL: redis && `redis://${HOST}:${redis.port}` };
  const options = { env, input: '', timeout: 30_000, killSignal: 'SIGKILL' };
  const { code, signal, stderr } = await startNode([`${fileOf(snippet)}.mjs`], options).exited;
  await redis?.stop();
  if (code !== 0) console.error(`${snippet.name} ended with ${signal ?? code}\n${stderr}`);
  return code === 0;
}

if (!hasRedisServer) fail('The blocks about Redis need redis-server on the PATH.');

const chosen = process.argv.slice(2);
const snippets = findSnippets().filter(
  ({ name }) => chosen.length === 0 || chosen.some((path) => name.startsWith(path)),
);
if (snippets.length === 0) fail('There is no block to check.');
compile(snippets);

const api = await startApi();
const variables = variablesFor(`http://${HOST}:${api.address().port}`);
let failures = 0;
await inParallel(snippets, AT_ONCE, async (snippet) => {
  if (!(await passes(snippet, variables))) failures++;
});
api.close();

console.log(`${snippets.length} blocks type-check and were run, and ${failures} of them failed`);
if (failures > 0) process.exitCode = 1;
