// The API reference.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { folder, pagesIn, site } from './reader.js';

/** Parsing a page takes a fraction of the time of opening it. */
function readMethods([owner, html]) {
  const parsed = new DOMParser().parseFromString(html, 'text/html');
  return [...parsed.querySelectorAll('[data-key=section-Methods] + * .tsd-member')].map((section) => ({
    name: `${owner}.${section.querySelector('h3 > span:last-of-type').textContent}`,
    signatures: [...section.querySelectorAll('.tsd-signature')].map(({ textContent }) => textContent).join(),
    hasExample: section.querySelector('.tsd-tag-example pre') !== null,
  }));
}

export const checks = {
  async 'the first page links to every export'(page) {
    await page.goto(`${site}index.html`);
    const links = await page.locator('a').evaluateAll((all) => all.map(({ href }) => href));
    const exported = ['classes', 'functions', 'interfaces', 'types'].flatMap(pagesIn);
    assert.deepEqual(
      exported.filter((path) => !links.includes(site + path)),
      [],
    );
  },

  async 'each method that waits or has options has an example'(page) {
    const methods = [];
    for (const path of pagesIn('classes'))
      methods.push(
        ...(await page.evaluate(readMethods, [path.split('.')[1], readFileSync(join(folder, path), 'utf8')])),
      );
    assert.ok(methods.find(({ name }) => name === 'AsyncLimitedQueue.offerAll').hasExample);
    const wanted = methods.filter(({ signatures }) => /\boptions\??:|\):\sPromise</.test(signatures));
    assert.ok(wanted.some(({ name }) => name === 'Semaphore.take'));
    assert.deepEqual(
      wanted.filter(({ hasExample }) => !hasExample).map(({ name }) => name),
      [],
    );
  },

  async 'what a method throws is a link, also into another entry'(page) {
    await page.goto(`${site}classes/waitline_redis.RedisSemaphore.html`);
    await page
      .locator('.tsd-tag-throws')
      .getByRole('link', { name: 'TimeoutError', exact: true })
      .first()
      .click();
    await page.waitForURL(`${site}classes/waitline.TimeoutError.html`);
  },
};
