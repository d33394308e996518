// Tries the built site in Chromium as a reader would, from file:// and offline: site.js [JOB...]
import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { withPage } from '../compat/runtimes/browser.js';
import { fail } from '../runner/commands.js';
import { DESKTOP, folder, site } from './reader.js';

const JOBS = ['pages', 'manual', 'reference', 'search', 'playground', 'playground-controls'];

const jobs = process.argv.length > 2 ? process.argv.slice(2) : JOBS;
for (const job of jobs)
  if (!JOBS.includes(job)) fail(`There is no job "${job}". The jobs are ${JOBS.join(', ')}.`);
if (!existsSync(folder)) fail('There is no site/. Run npm run docs first.');

/** Runs a check in a tab of its own. An error in a page, or a request beyond the site, fails it too. */
async function inNewTab(context, check) {
  const page = await context.newPage();
  const complaints = [];
  const complain = (what) => complaints.push(`${page.url()}: ${what}`);
  page.on('pageerror', complain);
  page.on(
    'console',
    (message) => message.type() === 'error' && complain(`${message.text()} (${message.location().url})`),
  );
  page.on('request', (request) => request.url().startsWith(site) || complain(`asks for ${request.url()}`));
  try {
    await check(page);
  } finally {
    await page.close();
    assert.deepEqual(complaints, []);
  }
}

await withPage(async (firstPage) => {
  const context = await firstPage
    .context()
    .browser()
    .newContext({
      offline: true,
      viewport: DESKTOP,
      reducedMotion: 'reduce',
      permissions: ['clipboard-read', 'clipboard-write'],
    });
  for (const job of jobs) {
    const { checks } = await import(`./${job}.js`);
    for (const [title, check] of Object.entries(checks)) {
      try {
        await inNewTab(context, check);
        console.log(`ok      ${job}: ${title}`);
      } catch (error) {
        console.error(`FAILED  ${job}: ${title}\n`, error);
        process.exitCode = 1;
      }
    }
  }
});
