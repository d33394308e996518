import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { root, tsc } from '../scripts/lib/run.js';

/** Type-checks the search and the playground, and bundles each as a plain script, which file:// can load. */
export function bundleScripts(site, searchEntries) {
  tsc('-p', 'website');
  const bundle = (name, options) =>
    buildSync({
      absWorkingDir: root,
      entryPoints: { [name]: `website/${name}/main.ts` },
      bundle: true,
      minify: true,
      target: 'es2022',
      outdir: join(site, 'assets'),
      ...options,
    });
  // It overwrites TypeDoc's index, without which TypeDoc's own search lies idle.
  bundle('search', { define: { ENTRIES: JSON.stringify(searchEntries) } });
  // In this bundle alone, the library's timers and clock are the simulated ones.
  bundle('playground', { inject: ['website/playground/clock.ts'] });
}
