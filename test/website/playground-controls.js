// The playground as a page: its address, its code, and its looks while it works and on a phone.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { root } from '../runner/commands.js';
import { copyWith, figuresOf, PHONE, site } from './reader.js';

const playground = `${site}playground.html`;

/** All that the reader sees of the playground. */
async function stateOf(page) {
  const app = page.locator('#playground-app');
  return {
    figures: await figuresOf(page),
    controls: await app.locator('input, select').evaluateAll((all) => all.map(({ value }) => value)),
    texts: await app.locator('label, code, [aria-pressed=true]').allTextContents(),
  };
}

/** Moves a slider, and tells how the figures look before the new ones can have come. */
function slideAndLook(input) {
  input.stepUp();
  input.dispatchEvent(new Event('input'));
  const all = (selector) => [...document.querySelectorAll(selector)];
  return {
    areDimmed: all('.timeline, .summary p').map((each) => getComputedStyle(each).opacity < 0.5),
    notices: all('.stale')
      .filter((each) => each.checkVisibility())
      .map(({ textContent }) => textContent),
  };
}

export const checks = {
  async 'after leaving and going Back, the controls and the results are as they were'(page) {
    await page.goto(`${playground}?batch=50`);
    const opening = await stateOf(page);
    await page.click('text=Silent');
    await page.getByLabel('Quota').first().press('End');
    await page.selectOption('[aria-label="Second client"]', 'retry');
    const changed = await stateOf(page);
    assert.notDeepEqual(changed.figures, opening.figures);
    await page.click('#tsd-toolbar-links >> text=Manual');
    await page.waitForURL(`${site}manual.html`);
    await page.goBack();
    assert.deepEqual(await stateOf(page), changed);
  },

  async 'a copied link opens the same view'(page) {
    await page.goto(playground);
    await page.click('.views >> text=Stated limits');
    assert.equal(page.url(), `${playground}?view=stated-limits`);
    await page.click('text=A noisy tenant');
    await page.getByLabel('Latency').fill('300');
    const [shared, link] = [await stateOf(page), await copyWith(page.getByText('Copy link'))];
    await page.goto('about:blank');
    await page.goto(link);
    assert.deepEqual(await stateOf(page), shared);
  },

  async 'it names the bad values of an address, and keeps the good ones'(page) {
    await page.goto(`${playground}?view=other&batch=20&quota=0&latency=fast&first=keyed&from=mail`);
    assert.match(await page.innerText('[role=alert]'), /: view=other, quota=0, latency=fast, first=keyed$/);
    assert.equal((await figuresOf(page))[1].accepted, 20);
    assert.equal(page.url(), `${playground}?view=unknown-quota&batch=20`);
  },

  async "each client's code, once copied, runs in Node as it is"(page) {
    const listings = [];
    for (const query of ['?batch=10', '?view=stated-limits']) {
      await page.goto(playground + query);
      const menu = page.getByLabel('First client');
      for (const value of await menu
        .locator('option')
        .evaluateAll((all) => all.map((option) => option.value))) {
        await menu.selectOption(value);
        listings.push(await copyWith(page.locator('#playground-app pre button').first()));
      }
    }
    assert.ok(new Set(listings).size === listings.length && listings.length > 2);
    for (const listing of listings) {
      const input = `globalThis.fetch = async () => new Response('sent');
        ${listing}
        console.log(await (await send('https://api.example/', { tenant: 'one' })).text());`;
      assert.equal(
        execFileSync(process.execPath, ['--input-type=module'], { input, cwd: root, encoding: 'utf8' }),
        'sent\n',
      );
    }
  },

  async 'old figures are marked until the new ones come'(page) {
    await page.goto(`${playground}?batch=20`);
    await figuresOf(page);
    const looks = await page.getByLabel('Calls at once').evaluate(slideAndLook);
    assert.deepEqual(looks, { areDimmed: [true, true, true, true], notices: ['Computing…', 'Computing…'] });
    assert.equal((await figuresOf(page))[1].accepted, 30);
    assert.equal(await page.locator('.stale:visible').count(), 0);
  },

  async 'on a phone, each control has room for a finger, and the figures stay in sight'(page) {
    await page.setViewportSize(PHONE);
    for (const query of ['?batch=300&outage=30', '?view=stated-limits&quietLoad=2']) {
      await page.goto(playground + query);
      await figuresOf(page);
      const cramped = await page.locator('#playground-app *').evaluateAll((all) =>
        all
          .filter((each) => {
            const { height, width, right } = each.getBoundingClientRect();
            const isControl = each.matches('input, select, button:not(pre > *)');
            const sticksOut = right > innerWidth || each.scrollWidth > each.clientWidth + 1;
            return each instanceof HTMLElement && (sticksOut || (isControl && (height < 40 || width < 60)));
          })
          .map(({ outerHTML }) => outerHTML.slice(0, 80)),
      );
      assert.deepEqual(cramped, []);

      const slider = page.locator('#playground-app input').first();
      await slider.evaluate((input) => input.scrollIntoView({ block: 'center', behavior: 'instant' }));
      const { y, height, width } = await page.locator('.summary').boundingBox();
      assert.ok(y + height <= PHONE.height + 1 && width > PHONE.width / 2);
      assert.match(await page.innerText('.summary'), /accepted\s\d+[^]*accepted\s\d+/);
    }
  },
};
