import { recipesIn } from '../../docs/recipe.js';
import { startModule } from '../../helpers/process.js';
import { variablesFor } from './environment.js';
import { PAGE, PROJECT } from './project.js';

const { codeOf, withRecipe } = recipesIn(PAGE);

// Should an SDK ever ignore the address that it was given, the test fails and nothing leaves the machine.
const before = `{
  const { fetch: send } = globalThis;
  globalThis.fetch = async (input, init) => {
    const { hostname } = new URL(input.url ?? input);
    if (hostname === '127.0.0.1') return send(input, init);
    console.error('A request was meant for ' + hostname);
    process.exit(1);
  };
}`;

const optionsFor = (url) => ({
  cwd: PROJECT,
  env: variablesFor(url),
  timeout: 100_000,
  killSignal: 'SIGKILL',
});

/** Runs the code under a heading with its SDKs sent to `url`, and resolves to what `use(argument)` returns there. */
export const runRecipe = (heading, url, use, argument) =>
  withRecipe(heading, use, { argument, before, ...optionsFor(url) });

/** The same, for a test that deals with the process as it runs. */
export const startRecipe = (heading, url, use) =>
  startModule([before, codeOf(heading), `await (${use})();`].join('\n'), [], optionsFor(url));
