// Where the built site is, and what a reader does in several of the checks.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { root } from '../runner/commands.js';

export const folder = join(root, 'site');
export const site = `${pathToFileURL(folder)}/`;

export const PHONE = { width: 320, height: 640 };
export const DESKTOP = { width: 1280, height: 800 };

export const pagesIn = (subfolder) =>
  readdirSync(join(folder, subfolder), { recursive: true })
    .filter((path) => path.endsWith('.html'))
    .map((path) => join(subfolder, path));

/** Presses a Copy button, and gives what is then on the clipboard. */
export async function copyWith(button) {
  const handle = await button.elementHandle();
  await handle.click();
  await button.page().waitForFunction((pressed) => pressed.textContent.startsWith('Copied'), handle);
  return button.page().evaluate(() => navigator.clipboard.readText());
}

/** The figures that each pane of the playground shows, once the run is over. */
export async function figuresOf(page) {
  await page.locator('[data-state=done]').waitFor();
  const read = ({ children }) =>
    Object.fromEntries(
      [...children].map((each) => [each.firstChild.textContent, parseFloat(each.lastChild.textContent)]),
    );
  return Promise.all((await page.locator('.timeline dl').all()).map((list) => list.evaluate(read)));
}
