// Programs come from conda-forge: the packages of the same names on npm are not from their makers.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { root, run, skip } from '../runner/commands.js';

/** The bin/ folder of a package such as 'nodejs=22', which is installed once. Without micromamba there is none. */
export function installFromConda(name, spec) {
  const folder = join(root, 'build/conda', spec.replace(/[^\w.]/g, '-'));
  const bin = join(folder, 'bin');
  if (existsSync(bin)) return bin;
  if (spawnSync('micromamba', ['--version']).status !== 0)
    return skip(name, 'it is installed with micromamba, which is not on the PATH.');
  const source = ['--override-channels', '--channel', 'conda-forge'];
  run('micromamba', ['create', '--yes', '--quiet', '--prefix', folder, ...source, spec]);
  return bin;
}
