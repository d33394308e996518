import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { root, tsc } from '../scripts/lib/run.js';

/** Type-checks the playground, and bundles it with the built library as a plain script, which file:// can load. */
export function bundlePlayground(site) {
  tsc('-p', 'website/playground');
  buildSync({
    absWorkingDir: root,
    entryPoints: { playground: 'website/playground/main.ts' },
    // In this bundle alone, the library's timers and clock are the simulated ones.
    inject: ['website/playground/clock.ts'],
    bundle: true,
    minify: true,
    target: 'es2022',
    outdir: join(site, 'assets'),
  });
}
