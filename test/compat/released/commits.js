import { existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { buildSync } from 'esbuild';
import { root, run } from '../../runner/commands.js';

/** The commits that programs, and state stored in Redis, must stay compatible with. The oldest is first. */
export const RELEASES = ['e2da437', 'be9967f', 'a280787'];

/** A released commit, taken from the history, with its ES modules in dist/esm/. It is made once. */
export function releasedFolder(commit) {
  const folder = join(root, 'build/released', commit);
  if (existsSync(folder)) return folder;
  // Made aside, so that one that is cut short, or that another process is making, is not taken for finished.
  mkdirSync(dirname(folder), { recursive: true });
  const cwd = mkdtempSync(`${folder}-`);
  run('git', ['archive', '--output', join(cwd, 'source.tar'), commit]);
  run('tar', ['-xf', 'source.tar'], { cwd });
  if (existsSync(join(cwd, 'scripts/embed-lua.js'))) run('node', ['scripts/embed-lua.js'], { cwd });
  const sources = readdirSync(join(cwd, 'src'), { recursive: true }).filter((path) =>
    /(?<!\.d)\.ts$/.test(path),
  );
  buildSync({
    absWorkingDir: join(cwd, 'src'),
    entryPoints: sources,
    outdir: '../dist/esm',
    target: 'es2022',
  });
  try {
    renameSync(cwd, folder);
  } catch (error) {
    if (!existsSync(folder)) throw error;
    rmSync(cwd, { recursive: true });
  }
  return folder;
}
