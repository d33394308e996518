// What the playground shows of the library.
import assert from 'node:assert/strict';
import { figuresOf, site } from './reader.js';

async function figuresAfter(page, ...keys) {
  for (const key of keys) await page.keyboard.press(key);
  return figuresOf(page);
}

async function figuresAt(page, query) {
  await page.goto(`${site}playground.html${query}`);
  return figuresOf(page);
}

export const checks = {
  async 'both clients run against each server, from the keyboard alone'(page) {
    const press = (...keys) => figuresAfter(page, ...keys);
    await page.goto(`${site}playground.html`);
    await page.focus('.presets button');
    const [headers, retryAfter, silent] = [
      await press('Enter'),
      await press('Tab', 'Enter'),
      await press('Tab', 'Enter'),
    ];
    assert.deepEqual(await press('Enter'), silent, 'chance is seeded');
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
  },

  async 'the first page plays the first view, to the same figures'(page) {
    const figures = await figuresAt(page, '');
    await page.emulateMedia({ reducedMotion: 'no-preference' });
    await page.goto(`${site}index.html`);
    await page.locator('[data-state=playing]').waitFor();
    assert.deepEqual(await figuresOf(page), figures);
  },

  async 'stray refusals come at their rate, however much quota is left'(page) {
    // The headers keep throttledFetch within the quota, so it meets no other refusal.
    const [, calm] = await figuresAt(page, '?first=throttledFetch&batch=300&quota=30');
    await page.getByLabel('Stray refusals').press('End');
    const [, { accepted, refused }] = await figuresOf(page);
    assert.deepEqual([calm.refused, accepted], [0, 300]);
    const share = refused / (accepted + refused);
    assert.ok(share > 0.06 && share < 0.14, `${refused} were refused`);
  },

  async 'an outage stops the job for its length, and is drawn'(page) {
    const [, calm] = await figuresAt(page, '?first=throttledFetch');
    assert.ok(!(await page.isVisible('.legend .outage')) && !(await page.isVisible('path.outage >> nth=0')));
    await page.getByLabel('Outage').fill('10');
    const [, { accepted, refused, time }] = await figuresOf(page);
    assert.ok(accepted === 150 && refused > calm.refused);
    assert.ok(time >= 10 + 13, 'at most one second of quota is saved up');
    assert.ok((await page.isVisible('.legend .outage')) && (await page.isVisible('path.outage >> nth=0')));
  },

  async 'each preset of the stated limits makes its point'(page) {
    const press = (...keys) => figuresAfter(page, ...keys);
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
  },
};
