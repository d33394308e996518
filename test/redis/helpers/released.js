import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { releasedFolder } from '../../compat/released/commits.js';

/** What `waitline/redis` exported at a released commit. */
export const importReleased = (commit) =>
  import(pathToFileURL(join(releasedFolder(commit), 'dist/esm/redis/index.js')));
