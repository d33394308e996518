// What holds for every page.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { DESKTOP, folder, pagesIn, PHONE, site } from './reader.js';

function replaceBody(html) {
  document.body = new DOMParser().parseFromString(html, 'text/html').body;
}

function readPage(url) {
  const all = (selector) => [...document.querySelectorAll(selector)];
  const { scrollWidth, clientWidth } = document.documentElement;
  // The page hides what sticks out of it, so the content is measured too.
  const content = document.querySelector('.col-content');
  return {
    isShown: content.checkVisibility(),
    overflow: Math.max(scrollWidth - clientWidth, content.scrollWidth - content.clientWidth),
    // One string crosses to the check far faster than hundreds do.
    ids: all('[id]')
      .map(({ id }) => id)
      .join(' '),
    links: all('a[href]')
      .map((link) => new URL(link.getAttribute('href'), url))
      .join(' '),
    hasHighlighting: all('pre span[class^="hl-"]').length > 0,
    rawLink: /waitline[\w/]*!\w+|\{@link .*/.exec(content.textContent)?.[0],
  };
}

function* problemsOf(url, pages) {
  const { isShown, overflow, links, hasHighlighting, rawLink } = pages.get(url);
  const isSource = /\.(ts|js|json|lua)\.html$/.test(url);
  if (!isShown) yield 'is hidden';
  if (overflow > 0) yield `is ${overflow} px wider than a phone`;
  if (isSource && !hasHighlighting) yield 'has no highlighted code';
  if (!isSource && rawLink) yield `shows the link ${rawLink} as it is written`;
  for (const link of new Set(links.split(' ').filter((each) => each.startsWith('file:')))) {
    const [address, anchor] = link.split('#');
    const target = pages.get(address.split('?')[0]);
    if (!target) yield `links to ${link}, which is not a page`;
    else if (anchor && !target.ids.split(' ').includes(decodeURIComponent(anchor)))
      yield `links to ${link}, which has no such anchor`;
  }
}

export const checks = {
  async 'every page fits a phone, and every link leads somewhere'(page) {
    const pages = new Map();
    await page.setViewportSize(PHONE);
    for (const path of pagesIn('.').sort()) {
      // The pages in one subfolder share their scripts and styles, and laying one out is far quicker than opening it.
      const isLikeLast = page.url().startsWith(`${site}${path.split('/')[0]}/`);
      if (isLikeLast) await page.evaluate(replaceBody, readFileSync(join(folder, path), 'utf8'));
      else await page.goto(site + path);
      pages.set(site + path, await page.evaluate(readPage, site + path));
    }
    const problems = [...pages.keys()].flatMap((url) =>
      [...problemsOf(url, pages)].map((what) => `${url} ${what}`),
    );
    assert.deepEqual(problems, []);
  },

  'every address can be typed, with no comma or escape'() {
    assert.deepEqual(
      pagesIn('.').filter((path) => !/^[\w./-]{1,60}$/.test(path)),
      [],
    );
  },

  async 'the menu scrolls to the page that is open'(page) {
    await page.goto(`${site}index.html`);
    await page.goto(
      await page
        .locator('.site-links a')
        .last()
        .evaluate(({ href }) => href),
    );
    const { y, height } = await page.locator('.site-links [aria-current]').boundingBox();
    assert.ok(y >= 0 && y + height <= DESKTOP.height);
  },
};
