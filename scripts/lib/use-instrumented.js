// Makes `import 'waitline'` load the instrumented copy of the build. This file is also the hook that it registers.
import { register } from 'node:module';
import { isMainThread } from 'node:worker_threads';

const built = new URL('../../dist/esm/', import.meta.url).href;
const instrumented = new URL('../../build/instrumented/', import.meta.url).href;

export async function resolve(specifier, context, nextResolve) {
  const resolved = await nextResolve(specifier, context);
  return { ...resolved, url: resolved.url.replace(built, instrumented) };
}

if (isMainThread) register(import.meta.url);
