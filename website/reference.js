// The exports of all entries together, grouped by job: that is, by @category.
import { JSX, ReflectionKind } from 'typedoc';

const h = JSX.createElement;

const isValue = (item) => item.kindOf([ReflectionKind.Class, ReflectionKind.Function]);

/** In the order of `categoryOrder`; within a job, classes and functions come before types. */
export function jobsOf({ page, options }) {
  const order = options.getValue('categoryOrder');
  const rank = (title) => order.indexOf(order.includes(title) ? title : '*');
  const categories = page.project.children.flatMap((entry) => entry.categories);
  const titles = [...new Set(categories.map(({ title }) => title))].sort((a, b) => rank(a) - rank(b));
  return titles.map((title) => ({
    title,
    anchor: title.toLowerCase().replaceAll(' ', '-'),
    items: categories
      .flatMap((category) => (category.title === title ? category.children : []))
      .sort((a, b) => isValue(b) - isValue(a) || a.parent.id - b.parent.id || a.name.localeCompare(b.name)),
  }));
}

const linkTo = (context, item) => h('a', { href: context.urlTo(item) }, item.name);

/** The page that lists every export, with its entry and its summary. */
export function referencePage(context) {
  const { page } = context;
  const [main] = page.project.children;
  const describe = (item) => [
    h('dt', null, linkTo(context, item), item.parent !== main && h('small', null, item.parent.name)),
    h('dd', null, context.commentShortSummary(item)),
  ];
  const section = ({ title, anchor, items }) => {
    page.pageHeadings.push({ link: `#${anchor}`, text: title, level: 2 });
    return [h('h2', { id: anchor }, title), h('dl', null, items.map(describe))];
  };
  const entries = page.project.children.map((entry, index) => [index > 0 && ', ', linkTo(context, entry)]);
  return h(
    'div',
    { class: 'reference' },
    h('h1', null, 'API reference'),
    h('p', null, 'Every export, by the job that it does. They are also listed by entry: ', entries, '.'),
    jobsOf(context).map(section),
  );
}

/** The classes and functions alone, for the first page. */
export function referenceCards(context) {
  const card = ({ title, anchor, items }) =>
    items.some(isValue) &&
    h(
      'section',
      null,
      h('h3', null, h('a', { href: `${context.urlTo(context.page.project)}#${anchor}` }, title)),
      items.filter(isValue).map((item) => [linkTo(context, item), ' ']),
    );
  context.page.pageHeadings.push({ link: '#api-reference', text: 'API reference', level: 2 });
  return [
    h('h2', { id: 'api-reference' }, 'API reference'),
    h('div', { class: 'cards' }, jobsOf(context).map(card)),
  ];
}
