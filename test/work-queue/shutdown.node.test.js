import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { root, runModule } from '../helpers/process.js';

const recipes = readFileSync(join(root, 'docs/recipes.md'), 'utf8').split(/^## /m);
const recipe = recipes.find((section) => section.startsWith('Shut down gracefully'));

describe('the recipe "Shut down gracefully"', () => {
  for (const [heading, printed] of [
    ['To finish everything', '15 visits, 0 pages left'],
    ['To finish what is running', '2 done, 3 left'],
    ['On SIGTERM, with a deadline', '3 left, 0 in flight'],
  ]) {
    it(`${heading}: prints what it says, logs no failure, and exits`, async () => {
      const [, block] = new RegExp(`${heading}[^]*?\`\`\`js\n([^]*?)\`\`\``).exec(recipe);
      expect(block).to.include(`// ${printed}`);
      const outcome = await runModule(block);
      expect(outcome).to.include({ code: 0, stdout: `${printed}\n`, stderr: '' });
    });
  }
});
