// Runs in every page, after TypeDoc's own script.
/* global app, document, HTMLInputElement */

// TypeDoc hides the page until it has built its menu, and ours needs no building.
app.showPage();

// The menu is longer than a laptop's screen. scrollIntoView would move the page too.
const current = document.querySelector('.site-links [aria-current]');
for (const menu of document.querySelectorAll('.col-sidebar, .site-menu')) {
  const hidden = current?.getBoundingClientRect().bottom - menu.getBoundingClientRect().bottom;
  if (hidden > 0) menu.scrollTop += hidden + menu.clientHeight / 2;
}

// TypeDoc hands the search box's value to Lunr, which reads `-`, `:` and the like as operators, so that "rate-limit"
// would find nothing. The box shows what was typed, and gives out words alone: "ratelimit rate limit".
function toWords(query) {
  // One such as "p-retry" is a package's name, which its parts would bury.
  const parts = (word) => (/^\w-/.test(word) ? [] : word.split('-').filter((part) => part.length > 1));
  const unhyphenated = (word) => [word.replaceAll('-', ''), ...parts(word)].join(' ');
  return query.replace(/\w+(-\w+)+/g, unhyphenated).replace(/[^\p{L}\p{N}_]+/gu, ' ');
}

const typed = Object.getOwnPropertyDescriptor(HTMLInputElement.prototype, 'value');
Object.defineProperty(document.querySelector('#tsd-search-input'), 'value', {
  ...typed,
  get() {
    return toWords(typed.get.call(this));
  },
});
