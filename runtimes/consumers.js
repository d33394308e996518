// The packed tarball, from a CommonJS Jest project and from strict TypeScript projects.
import { copyFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pack, projectWith } from '../scripts/lib/consumer.js';
import { root, run } from '../scripts/lib/run.js';

const cwd = projectWith(pack());
const copy = (name, as = name) => copyFileSync(join(root, 'runtimes/consumers', name), join(cwd, as));

copy('jest.test.cjs', 'waitline.test.js');
run(join(root, 'runtimes/node_modules/.bin/jest'), ['--no-watchman'], { cwd });

const resolutions = {
  nodenext: { module: 'nodenext', files: ['usage.mts', 'usage.cts'] },
  bundler: { module: 'esnext', files: ['usage.ts'] },
};
const hosts = {
  'the DOM lib only': { lib: ['es2022', 'dom'], types: [] },
  "Node's types only": { lib: ['es2022'], types: ['node'], typeRoots: [join(root, 'node_modules/@types')] },
};
const strict = { strict: true, exactOptionalPropertyTypes: true, skipLibCheck: false, target: 'es2022' };

for (const [moduleResolution, { module, files }] of Object.entries(resolutions)) {
  for (const file of files) copy('usage.ts', file);
  for (const [host, environment] of Object.entries(hosts)) {
    const compilerOptions = { ...strict, ...environment, module, moduleResolution, outDir: 'out' };
    writeFileSync(join(cwd, 'tsconfig.json'), JSON.stringify({ compilerOptions, files }));
    run('tsc', [], { cwd });
    console.log(`compiles under ${moduleResolution} with ${host}`);
  }
}
for (const file of ['out/usage.mjs', 'out/usage.cjs']) run('node', [file], { cwd });
