// Runs suites in Chromium, which loads the library's ES modules with no bundler: chromium.js FILE...
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { root } from '../../runner/commands.js';
import { withPage } from './browser.js';

const suites = process.argv.slice(2);
buildSync({
  stdin: { contents: suites.map((path) => `import './${path}';`).join('\n'), resolveDir: root },
  bundle: true,
  format: 'esm',
  // The Node modules are those that the fake timers look for, and do without.
  external: ['waitline', 'timers', 'timers/promises', 'util', 'node:*'],
  ignoreAnnotations: true,
  outfile: join(root, 'build/suites.js'),
});

async function runSuites() {
  mocha.setup({ ui: 'bdd', timeout: 120_000, reporter: function quiet() {} });
  await import('/build/suites.js');
  const outcome = { passed: 0, failures: [] };
  await new Promise((resolve) =>
    mocha
      .run(resolve)
      .on('pass', () => outcome.passed++)
      .on('fail', (test, error) => outcome.failures.push(`${test.fullTitle()}\n${error.stack}`)),
  );
  return outcome;
}

async function listenForTwoClicks() {
  const { fromEvent } = await import('waitline');
  const clicks = fromEvent(document.querySelector('button'), 'click');
  return {
    async read() {
      const trusted = [];
      for await (const click of clicks) if (trusted.push(click.isTrusted) === 2) break;
      return trusted;
    },
  };
}

await withPage(async (page, origin) => {
  const pageErrors = [];
  page.on('pageerror', (error) => pageErrors.push(error));
  await page.goto(`${origin}/test/compat/runtimes/chromium.html`);

  const devTools = await page.context().newCDPSession(page);
  const { result } = await devTools.send('Runtime.evaluate', {
    expression: 'document.querySelector("button")',
  });
  const countListeners = async () =>
    (await devTools.send('DOMDebugger.getEventListeners', { objectId: result.objectId })).listeners.length;
  const reader = await page.evaluateHandle(listenForTwoClicks);
  await page.click('button', { clickCount: 3 });
  assert.equal(await countListeners(), 1);
  assert.deepEqual(await reader.evaluate(({ read }) => read()), [true, true]);
  assert.equal(await countListeners(), 0);
  console.log('fromEvent got real clicks, and removed its listener');

  const { passed, failures } = await page.evaluate(runSuites);
  console.log([...failures, `${passed} passed, ${failures.length} failed`].join('\n\n'));
  assert.ok(passed > 0 && failures.length === 0);
  assert.deepEqual(pageErrors, []);
});
