import assert from 'node:assert/strict';
import * as main from 'waitline';
import * as http from 'waitline/http';
import * as redis from 'waitline/redis';
import { site } from './reader.js';

const FIRST = {
  'semaphore.take()': 'classes/waitline.Semaphore.html#take',
  'new Throttle({})': 'classes/waitline.Throttle.html',
  throttledFetch: 'functions/waitline_http.throttledFetch.html',
  offerAll: 'classes/waitline.AsyncLimitedQueue.html#offerall',
  'read-write': 'classes/waitline.ReadWriteLock.html',
  'p-retry': 'migrating.html#p-retry',
  install: 'index.html#install',
  'playground:': 'playground.html',
};

const AMONG_THE_FIRST_FIVE = {
  'rate-limit': 'throttle.html',
  'token bucket': 'throttle.html',
  deadlock: 'stuck.html',
  'how do I find a deadlock': 'stuck.html',
  mutex: 'locks.html',
};

/** Each method and getter of each exported class, as the build has them, and not as the site lists them. */
const MEMBERS = Object.entries({ ...main, ...http, ...redis })
  .filter(([name]) => /^[A-Z]/.test(name))
  .flatMap(([name, { prototype }]) => {
    const members = new Set();
    for (let each = prototype; each !== Object.prototype; each = Object.getPrototypeOf(each))
      for (const member of Object.getOwnPropertyNames(each))
        if (!(member in Error.prototype)) members.add(member);
    return [...members].map((member) => [name, member]);
  });

async function openSearch(page, path) {
  await page.goto(site + path);
  await page.click('#tsd-search-trigger');
}

/** The addresses that each query finds. All are made in one trip to the page, since there are hundreds. */
async function resultsOf(page, queries) {
  await openSearch(page, 'guarantees.html');
  const search = (input, texts) =>
    texts.map((text) => {
      input.value = text;
      input.dispatchEvent(new Event('input'));
      return [...document.querySelectorAll('#tsd-search-results a')]
        .slice(0, 5)
        .map((a) => a.getAttribute('href').slice(2));
    });
  return page.locator('#tsd-search-input').evaluate(search, queries);
}

export const checks = {
  async 'every `Class.member` is the first result'(page) {
    const results = await resultsOf(
      page,
      MEMBERS.map((names) => names.join('.')),
    );
    const isFirst = ([name, member], index) =>
      results[index][0]?.endsWith(`.${name}.html#${member.toLowerCase()}`);
    assert.ok(MEMBERS.length > 150);
    assert.deepEqual(
      MEMBERS.filter((names, index) => !isFirst(names, index)),
      [],
    );
  },

  async 'code, names and plain words find their pages'(page) {
    for (const [wanted, most] of [
      [FIRST, 1],
      [AMONG_THE_FIRST_FIVE, 5],
    ]) {
      const results = await resultsOf(page, Object.keys(wanted));
      Object.entries(wanted).forEach(([query, address], index) => {
        const found = results[index].slice(0, most);
        assert.ok(
          found.some((each) => each.startsWith(address)),
          `"${query}" finds [${found}], not ${address}`,
        );
      });
    }
  },

  async 'Enter opens the first result, or the one that the arrows chose'(page) {
    await openSearch(page, 'guarantees.html');
    await page.keyboard.type('Semaphore.take\n');
    await page.waitForURL(`${site}classes/waitline.Semaphore.html#take`);

    await page.keyboard.press('/');
    await page.keyboard.type('Throttle.do');
    const second = await page
      .locator('#tsd-search-results a')
      .nth(1)
      .evaluate(({ href }) => href);
    for (const key of ['ArrowDown', 'Enter']) await page.keyboard.press(key);
    await page.waitForURL(second);
  },

  async 'the box closes after a choice on the same page'(page) {
    await openSearch(page, 'classes/waitline.Semaphore.html');
    await page.keyboard.type('Semaphore.free');
    for (const key of ['ArrowLeft', 'Enter']) await page.keyboard.press(key);
    await page.locator('#tsd-search').waitFor({ state: 'hidden' });
    assert.match(page.url(), /#free$/);

    await page.click('#tsd-search-trigger');
    await page.keyboard.type('Semaphore.take');
    await page.locator('#tsd-search-results a').first().click();
    await page.locator('#tsd-search').waitFor({ state: 'hidden' });
    assert.match(page.url(), /#take$/);
  },

  async 'it says when it finds nothing'(page) {
    await openSearch(page, 'guarantees.html');
    await page.keyboard.type('<xyzzy>(\n');
    assert.equal(await page.innerText('#tsd-search-status'), 'Nothing found for "<xyzzy>("');
  },
};
