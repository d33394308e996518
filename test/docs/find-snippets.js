import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../runner/commands.js';

const exportsByEntry = await Promise.all(
  ['waitline', 'waitline/http', 'waitline/redis', 'waitline/debug'].map(async (entry) => [
    entry,
    await import(entry),
  ]),
);

const filesIn = (folder, ending) =>
  readdirSync(join(root, folder), { recursive: true })
    .filter((path) => path.endsWith(ending))
    .map((path) => join(folder, path));

/** A block that opens with its file's name, as in `// watch.mjs`, needs a project around it, and has its own test. */
const isPartOfProject = ({ code }) => /^ *\/\/ [\w.-]+\.[cm]?js\n/.test(code);

function blocksIn(path, text) {
  return [...text.matchAll(/^ *```(ts|typescript|js|javascript)\n([^]*?)^ *```/gm)]
    .map((match) => ({
      name: `${path}:${text.slice(0, match.index).split('\n').length}`,
      isTyped: match[1].startsWith('t'),
      code: match[2],
    }))
    .filter((block) => !isPartOfProject(block));
}

/** The examples in TSDoc leave out their imports, and take a client called `redis` for granted. */
function completed(code) {
  const importFrom = ([entry, exported]) =>
    `import { ${Object.keys(exported).filter((name) => new RegExp(`\\b${name}\\b`).test(code))} } from '${entry}';`;
  const imports = exportsByEntry.map(importFrom).join(' ');
  if (!/\bredis\b/.test(code)) return `${imports}\n${code}`;
  const client = "import { Redis } from 'ioredis'; const redis = new Redis(`${process.env.REDIS_URL}`);";
  return `${imports} ${client} {\n${code}}\nawait redis.quit();\n`;
}

export function findSnippets() {
  const read = (path) => readFileSync(join(root, path), 'utf8');
  const inPages = ['README.md', 'CONTRIBUTING.md', ...filesIn('docs', '.md')].flatMap((path) =>
    blocksIn(path, read(path)),
  );
  const inComments = filesIn('src', '.ts').flatMap((path) =>
    blocksIn(path, read(path).replace(/^ *\* ?/gm, '')),
  );
  return [...inPages, ...inComments.map((block) => ({ ...block, code: completed(block.code) }))];
}
