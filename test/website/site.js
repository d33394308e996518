// Opens the built site in Chromium, from file:// and offline: every page at a phone's width, the search, the playground.
import assert from 'node:assert/strict';
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { withPage } from '../compat/runtimes/browser.js';
import { fail, root } from '../runner/commands.js';

const folder = join(root, 'site');
if (!existsSync(folder)) fail('There is no site/. Run npm run docs first.');
const site = `${pathToFileURL(folder)}/`;

const PHONE = { width: 320, height: 640 };
const DESKTOP = { width: 1280, height: 800 };
// Among the first three results.
const SEARCHES = {
  'rate-limit': 'throttle.html',
  'read-write': 'classes/waitline.ReadWriteLock.html',
  'p-retry': 'migrating.html',
  'playground:': 'playground.html',
};

const files = readdirSync(folder, { recursive: true }).filter((path) => path.endsWith('.html'));

const problems = [];

function readPage() {
  const all = (selector) => [...document.querySelectorAll(selector)];
  const { scrollWidth, clientWidth } = document.documentElement;
  // The page hides what sticks out of it, so the content is measured too.
  const content = document.querySelector('.col-content');
  return {
    overflow: Math.max(scrollWidth - clientWidth, content.scrollWidth - content.clientWidth),
    ids: all('[id]').map(({ id }) => id),
    links: all('a[href]').map(({ href }) => href),
    hasHighlighting: all('pre span[class^="hl-"]').length > 0,
  };
}

async function checkPages(page) {
  const paths = files;
  const pages = new Map();
  await page.setViewportSize(PHONE);
  for (const path of paths) {
    await page.goto(site + path);
    await page.locator('.col-content').waitFor();
    pages.set(page.url(), await page.evaluate(readPage));
  }
  for (const [url, { overflow, links, hasHighlighting }] of pages) {
    if (overflow > 0) problems.push(`${url} is ${overflow} px wider than a phone`);
    if (/\.ts\.html$/.test(url) && !hasHighlighting) problems.push(`${url} has no highlighted code`);
    for (const link of new Set(links.filter((each) => each.startsWith('file:')))) {
      const [address, anchor] = link.split('#');
      const target = pages.get(address);
      if (!target) problems.push(`${url} links to ${link}, which is not a page`);
      else if (anchor && !target.ids.includes(decodeURIComponent(anchor)))
        problems.push(`${url} links to ${link}, which has no such anchor`);
    }
  }
  const { links } = pages.get(`${site}index.html`);
  const exported = [...pages.keys()].filter((url) => /\/(classes|functions|interfaces|types)\//.test(url));
  for (const url of exported) if (!links.includes(url)) problems.push(`The first page has no link to ${url}`);
  console.log(`${pages.size} pages opened, ${exported.length} of them for an export`);
}

async function checkMenu(page) {
  await page.goto(`${site}contributing.html`);
  const { y, height } = await page.locator('.site-links [aria-current]').boundingBox();
  if (y < 0 || y + height > DESKTOP.height)
    problems.push('The menu does not show its last page when that is open');
}

async function checkSearch(page) {
  await page.goto(`${site}index.html`);
  await page.click('#tsd-search-trigger');
  await page.locator('#tsd-search-status:empty').waitFor({ state: 'attached' });
  for (const [words, path] of Object.entries(SEARCHES)) {
    await page.fill('#tsd-search-input', '');
    await page.waitForFunction(() => !document.querySelector('#tsd-search-results a'));
    await page.keyboard.insertText(words);
    await page.locator('#tsd-search-results a, #tsd-search-status *').first().waitFor();
    const found = await page
      .locator('#tsd-search-results a')
      .evaluateAll((all) => all.map(({ href }) => href));
    if (!found.slice(0, 3).includes(site + path)) problems.push(`"${words}" finds [${found}], not ${path}`);
  }
  console.log(`${Object.keys(SEARCHES).length} searches made`);
}

/** The figures that each pane shows, once the run is over. */
async function playgroundResult(page) {
  await page.locator('#playground-app [role=status]:not(:empty)').waitFor({ state: 'attached' });
  return page
    .locator('#playground-app dl')
    .evaluateAll((lists) =>
      lists.map(({ children }) =>
        Object.fromEntries(
          [...children].map((each) => [each.firstChild.textContent, parseFloat(each.lastChild.textContent)]),
        ),
      ),
    );
}

async function resultAfter(page, ...keys) {
  for (const key of keys) await page.keyboard.press(key);
  return playgroundResult(page);
}

async function checkUnknownQuota(page) {
  const press = (...keys) => resultAfter(page, ...keys);
  // First as it plays, and then, from the keyboard alone, straight to each result.
  await page.goto(`${site}playground.html`);
  const played = await playgroundResult(page);
  await page.emulateMedia({ reducedMotion: 'reduce' });
  await page.focus('.presets button');

  const [headers, retryAfter, silent] = [
    await press('Enter'),
    await press('Tab', 'Enter'),
    await press('Tab', 'Enter'),
  ];
  assert.deepEqual(headers, played);
  assert.deepEqual(await press('Enter'), silent, "retry's jitter is seeded");
  for (const [retry, throttled] of [headers, retryAfter, silent]) {
    assert.deepEqual([retry.accepted + retry.failed, throttled.accepted, throttled.failed], [150, 150, 0]);
    assert.ok(throttled.refused < retry.refused / 10);
    assert.ok(throttled.time >= 14, 'the server keeps to 10 a second');
  }
  assert.ok(headers[1].refused === 0 && retryAfter[1].refused > 0 && silent[1].refused > 0);
  // Told to come back in a second, 10 more calls get through with each of the 10 attempts.
  for (const [retry] of [headers, retryAfter]) assert.deepEqual([retry.refused, retry.failed], [950, 50]);
  assert.notDeepEqual(silent[0], retryAfter[0]);

  await page.selectOption('[aria-label="First client"]', 'throttledFetch');
  const [first, second] = await press('Tab', 'Home');
  assert.ok(first.accepted === 10 && first.failed === 0);
  assert.deepEqual(first, second);
  assert.equal(await page.innerText('.presets [aria-pressed=true]'), 'Silent');

  await page.goto(`${site}index.html`);
  await page.locator('#playground-preview dl').last().waitFor();
  const previewed = await page.locator('#playground-preview dd').allInnerTexts();
  assert.deepEqual(previewed.map(parseFloat), headers.flatMap(Object.values));
  console.log('The playground ran both clients against each server, as the first page does against one');
}

async function checkStatedLimits(page) {
  const press = (...keys) => resultAfter(page, ...keys);
  await page.goto(`${site}playground.html`);
  await page.locator('.views button').last().focus();

  const [nested, throttle] = await press('Enter');
  assert.ok(nested.refused > 0 && throttle.refused === 0 && throttle['quota used'] > nested['quota used']);

  const [fromStart, fromEnd] = await press('Tab', 'Tab', 'Enter');
  assert.ok(fromStart.refused > 0 && fromEnd.refused === 0 && fromEnd.accepted > 0);

  const [oneLine, keyed] = await press('Tab', 'Space');
  assert.ok(oneLine['quiet waits up to'] > 3 && keyed['quiet waits up to'] < 1);

  const [, oneConnection] = await press('Tab', 'Home');
  assert.ok(oneConnection.accepted < keyed.accepted);
  assert.equal(await page.locator('.presets [aria-pressed=true]').count(), 0);
  assert.match(await page.locator('#playground-app pre').last().innerText(), /connections: { limit: 1 }/);
  assert.ok(await page.locator('#playground-app path.running').last().isVisible());
  console.log('The playground made the point of each preset, and followed a slider');
}

await withPage(async (page) => {
  const complain = (what) => problems.push(`${page.url()}: ${what}`);
  page.on('pageerror', complain);
  page.on(
    'console',
    (message) => message.type() === 'error' && complain(`${message.text()} (${message.location().url})`),
  );
  page.on('request', (request) => request.url().startsWith(site) || complain(`asks for ${request.url()}`));
  await page.context().setOffline(true);
  await checkPages(page);
  await page.setViewportSize(DESKTOP);
  await checkMenu(page);
  await checkSearch(page);
  await checkUnknownQuota(page);
  await checkStatedLimits(page);
});
if (problems.length > 0) fail(problems.join('\n'));
