// The first page, and the manual.
import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../runner/commands.js';
import { copyWith, DESKTOP, PHONE, site } from './reader.js';

function readComparisons(tables) {
  const rows = tables.flatMap((table) => [...table.tBodies[0].rows]);
  const names = rows.flatMap(({ cells }) => [...cells[1].querySelectorAll('code')]);
  return {
    theirLinks: rows.flatMap(({ cells }) => [...cells[0].querySelectorAll('a')].map(({ href }) => href)),
    ours: names.map((code) => ({ name: code.textContent, href: code.closest('a')?.href })),
  };
}

export const checks = {
  async 'the first screen says how to install, with a command to copy'(page) {
    await page.goto(`${site}index.html`);
    const block = page.locator('h2:has-text("Install") ~ pre').first();
    const { y, height } = await block.boundingBox();
    assert.ok(y + height <= DESKTOP.height);
    // With no pointer over it, as on a phone.
    assert.equal(await block.locator('button').evaluate((button) => getComputedStyle(button).opacity), '1');
    assert.match(await copyWith(block.locator('button')), /^npm install \S+$/m);
  },

  async 'the first snippet gives the SDK time for 500 prompts at 10 a minute'(page) {
    await page.goto(`${site}index.html`);
    const snippet = await copyWith(page.locator('pre:has-text("import") button').first());
    const [, product] = /new OpenAI\(\{[^}]*\btimeout: ([\d_ *]+)/.exec(snippet);
    const millis = product
      .replaceAll('_', '')
      .split('*')
      .reduce((total, factor) => total * factor, 1);
    assert.ok(millis > (500 / 10) * 60_000);
  },

  async '"Manual" opens the contents, where each page has the name of its file'(page) {
    await page.goto(`${site}index.html`);
    await page.click('#tsd-toolbar-links >> text=Manual');
    await page.waitForURL(`${site}manual.html`);
    const listed = await page
      .locator('.contents h2 a')
      .evaluateAll((all) => all.map((a) => a.getAttribute('href')));
    const files = [...readdirSync(join(root, 'docs')), 'contributing.md'].filter((name) =>
      name.endsWith('.md'),
    );
    const expected = files
      .filter((name) => name !== 'playground.md')
      .map((name) => name.replace(/md$/, 'html'));
    assert.deepEqual(listed.sort(), expected.sort());

    const section = page.locator('.contents li a', { hasText: /^p-limit/ });
    const title = await section.innerText();
    await section.click();
    assert.equal((await page.innerText('h2:target')).trim(), title);
  },

  async "a phone's menu leads to the contents too"(page) {
    await page.setViewportSize(PHONE);
    await page.goto(`${site}guarantees.html`);
    await page.click('#tsd-toolbar-menu-trigger');
    await page.click('.site-links >> text=Manual');
    await page.waitForURL(`${site}manual.html`);
  },

  async '"Coming from other libraries" links our methods, and not their namesakes'(page) {
    await page.goto(`${site}migrating.html`);
    const { theirLinks, ours } = await page
      .locator('table:has(th:text-is("waitline"))')
      .evaluateAll(readComparisons);
    assert.deepEqual(theirLinks, []);
    const members = ours.filter(
      ({ name }) => /^[A-Z]\w+\.\w+(\(|$)/.test(name) && !(name.split('.')[0] in globalThis),
    );
    assert.ok(members.length > 30);
    assert.deepEqual(
      members.filter(({ href }) => !href),
      [],
    );
    assert.match(ours.find(({ name }) => /^retry\b/.test(name)).href, /functions\/waitline\.retry\.html$/);

    await page.locator('td a:has-text("Semaphore.take")').first().click();
    await page.waitForURL(`${site}classes/waitline.Semaphore.html#take`);
  },
};
