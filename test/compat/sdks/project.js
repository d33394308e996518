import { existsSync, mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { installIn, root } from '../../runner/commands.js';

export const FOLDER = 'test/compat/sdks';
/** The page whose code imports the packages of this folder. */
export const PAGE = 'docs/sdks.md';
/** Where the tests run that code. */
export const PROJECT = join(root, 'build/sdks');

/** Installs the SDKs, and lets code in `project`, a folder under build/, import them beside 'waitline'. */
export function provideSdks(project = PROJECT) {
  installIn(FOLDER, '--ignore-scripts');
  const link = join(project, 'node_modules');
  mkdirSync(project, { recursive: true });
  if (!existsSync(link)) symlinkSync(join(root, FOLDER, 'node_modules'), link, 'junction');
}
