import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { transformSync } from 'esbuild';
import { root, startModule } from '../helpers/process.js';

/** The code of a page of the manual, found by its heading. */
export function recipesIn(path) {
  const page = readFileSync(join(root, path), 'utf8');

  /** The first block under a heading. JavaScript is left as it stands, so that a test runs what a reader copies. */
  function codeOf(heading) {
    const found = /```(ts|js)\n([^]*?)```/.exec(page.split(`# ${heading}\n`)[1] ?? '');
    if (found === null) throw new Error(`${path} has no code under the heading "${heading}".`);
    const [, language, block] = found;
    return language === 'js' ? block : transformSync(block, { loader: 'ts', target: 'es2022' }).code;
  }

  /** Runs `before`, the code under a heading, and then `use`, in one scope and process. Resolves to what that returns. */
  async function withRecipe(heading, use, { argument, before = '', ...options } = {}) {
    const call = `console.log(JSON.stringify(await (${use})(${JSON.stringify(argument)})));`;
    const { stdout, stderr } = await startModule([before, codeOf(heading), call].join('\n'), [], options)
      .exited;
    expect(stderr).to.equal('');
    return JSON.parse(stdout.trimEnd().split('\n').at(-1));
  }

  return { codeOf, withRecipe };
}
