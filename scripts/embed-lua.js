// Makes src/redis/lua/embedded.ts, so that the package reads no file at run time.
//
// A .lua file at the top of that folder is a module, and one in a subfolder is a script: lock/enter.lua becomes
// LOCK_SCRIPTS.enter. Redis has no `require`, so a module is put in place just before the first line that needs it.
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fail, root } from './lib/run.js';

const folder = join(root, 'src/redis/lua');
const REQUIRE = /^local (\w+) = require\('(\w+)'\)$/;

const namesIn = (path) =>
  readdirSync(join(folder, path))
    .filter((file) => file.endsWith('.lua'))
    .map((file) => basename(file, '.lua'))
    .sort();

/** Without comments and indentation. A module's own `return`, the only one that is not indented, becomes `exported =`. */
const linesOf = (name, isModule) =>
  readFileSync(join(folder, `${name}.lua`), 'utf8')
    .split('\n')
    .map((line) => (isModule ? line.replace(/^return /, 'exported = ') : line).trim())
    .filter((line) => line !== '' && !line.startsWith('--'));

const modules = new Map(namesIn('.').map((name) => [name, linesOf(name, true)]));
/** The one variable that each module goes by, in every file. */
const variables = new Map();

/** A line as it stands in a template literal. */
const embed = (line) => (REQUIRE.test(line) ? [] : [line.replace(/\\|`|\$\{/g, '\\$&')]);

/** The modules that a line needs and that are not yet `seen`, each after those that it needs itself. */
function neededBy(line, seen) {
  const [, variable, name] = REQUIRE.exec(line) ?? [];
  if (!modules.has(name) && /\brequire\b/.test(line)) {
    fail(`Cannot embed "${line}". Write local NAME = require('MODULE'), with one of: ${[...modules.keys()]}`);
  }
  if (name === undefined) return [];
  if (!variables.has(name)) variables.set(name, variable);
  if (variables.get(name) !== variable)
    fail(`Cannot embed "${line}". Other files call it ${variables.get(name)}.`);
  if (seen.has(name)) return [];
  seen.add(name);
  return [...modules.get(name).flatMap((inner) => neededBy(inner, seen)), name];
}

function scriptText(path) {
  const seen = new Set();
  return linesOf(path)
    .flatMap((line) => [
      ...neededBy(line, seen).map((name) => `\${${name}Module}\nlocal ${variables.get(name)} = exported`),
      ...embed(line),
    ])
    .join('\n');
}

// A block and one variable, since Redis makes every function and each variable that one uses anew for each call.
const declarations = [...modules].map(
  ([name, lines]) => `const ${name}Module = \`local exported do\n${lines.flatMap(embed).join('\n')}\nend\`;`,
);
for (const entry of readdirSync(folder, { withFileTypes: true }).filter((entry) => entry.isDirectory())) {
  const scripts = namesIn(entry.name).map((name) => `${name}: \`${scriptText(join(entry.name, name))}\`,`);
  declarations.push(`export const ${entry.name.toUpperCase()}_SCRIPTS = {\n${scripts.join('\n')}\n};`);
}

const file = join(folder, 'embedded.ts');
const text = `// Made by scripts/embed-lua.js. Edit the .lua files instead.\n\n${declarations.join('\n\n')}\n`;
// Every command builds first, and another may be reading the file.
if (!existsSync(file) || readFileSync(file, 'utf8') !== text) writeFileSync(file, text);
