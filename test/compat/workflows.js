// Checks the workflows of .github/ with actionlint.
import { join } from 'node:path';
import { run } from '../runner/commands.js';
import { installFromConda } from './conda.js';

const bin = installFromConda('actionlint', 'actionlint');
if (bin !== undefined) run(join(bin, 'actionlint'), []);
