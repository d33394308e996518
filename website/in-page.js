// Runs in every page, after TypeDoc's own script.
/* global app, document */

// TypeDoc hides the page until it has built its menu, and ours needs no building.
app.showPage();

// The menu is longer than a laptop's screen. scrollIntoView would move the page too.
const current = document.querySelector('.site-links [aria-current]');
for (const menu of document.querySelectorAll('.col-sidebar, .site-menu')) {
  const hidden = current?.getBoundingClientRect().bottom - menu.getBoundingClientRect().bottom;
  if (hidden > 0) menu.scrollTop += hidden + menu.clientHeight / 2;
}
