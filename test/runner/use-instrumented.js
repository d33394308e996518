// Makes mocha load the instrumented modules in place of the build, and save their counters.
// This file is also the hook that it registers.
import { mkdirSync, writeFileSync } from 'node:fs';
import { register } from 'node:module';
import { isMainThread } from 'node:worker_threads';

const at = (path) => new URL(`../../${path}`, import.meta.url);
const BUILDS = ['dist/esm/', 'dist/import/', 'build/modules/'].map((path) => at(path).href);

export async function resolve(specifier, context, nextResolve) {
  const resolved = await nextResolve(specifier, context);
  const build = BUILDS.find((folder) => resolved.url.startsWith(folder));
  return build
    ? { ...resolved, url: at('build/instrumented/') + resolved.url.slice(build.length) }
    : resolved;
}

if (isMainThread) register(import.meta.url);

// After each file, and not at exit: mocha kills a worker that is slow to end.
export const mochaHooks = {
  afterAll() {
    mkdirSync(at('.nyc_output'), { recursive: true });
    writeFileSync(at(`.nyc_output/${process.pid}.json`), JSON.stringify(globalThis.__coverage__ ?? {}));
  },
};
