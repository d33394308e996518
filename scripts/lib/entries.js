import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from './run.js';

const { exports } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));

/** What `exports` in package.json lists, as { 'waitline/redis': 'redis/index', ... }: paths in src/ and in each format. */
export const ENTRIES = Object.fromEntries(
  Object.entries(exports)
    .filter(([, conditions]) => conditions.module !== undefined)
    .map(([path, { module }]) => [`waitline${path.slice(1)}`, /^\.\/dist\/esm\/(.+)\.js$/.exec(module)[1]]),
);
