// Fills TypeDoc's search box, whose own search cannot find `Class.member` or a section. TypeDoc still opens the box,
// and moves through the results with the arrow keys.
import { element } from '../element.js';
import { type Entry, rank } from './rank.js';

/** The bundler puts them in. */
declare const ENTRIES: Entry[];

const MOST_RESULTS = 12;

function result({ name, where, address }: Entry, index: number): HTMLElement {
  const href = `${document.documentElement.dataset.base}${address}`;
  const link = element(
    'a',
    { href, tabIndex: -1 },
    element('span', { className: 'text' }, name),
    element('small', {}, where),
  );
  return element(
    'li',
    { id: `search-result-${index}`, role: 'option', ariaSelected: `${index === 0}` },
    link,
  );
}

function mountSearch(): void {
  const box = document.querySelector('#tsd-search') as HTMLElement;
  const input = box.querySelector('input') as HTMLInputElement;
  const results = box.querySelector('ul') as HTMLElement;
  const status = box.querySelector('#tsd-search-status') as HTMLElement;

  function search(): void {
    const found = rank(ENTRIES, input.value).slice(0, MOST_RESULTS).map(result);
    results.replaceChildren(...found);
    input.setAttribute('aria-activedescendant', found[0]?.id ?? '');
    status.textContent = found.length === 0 && input.value.trim() ? `Nothing found for "${input.value}"` : '';
  }

  input.addEventListener('input', search);
  // TypeDoc opens the selected result, but it drops the selection when the caret moves.
  input.addEventListener('keydown', ({ key }) => {
    if (key === 'Enter' && !input.getAttribute('aria-activedescendant')) results.querySelector('a')?.click();
  });
  // A result may be on this very page. TypeDoc closes the box on this event, as for Escape.
  results.addEventListener('click', () => box.dispatchEvent(new Event('cancel')));
  // The reader may have typed before this script came.
  search();
}

if (document.readyState === 'loading') document.addEventListener('DOMContentLoaded', mountSearch);
else mountSearch();
