// TypeDoc's default theme, with a first page, a menu and a reference that are arranged by job.
import { DefaultTheme, DefaultThemeRenderContext, JSX } from 'typedoc';
import { withReferenceLinks } from './links.js';
import { guidesOf, isContents, isPlayground } from './pages.js';
import { sectionsOf } from './sections.js';
import { jobsOf, referenceCards, referencePage } from './reference.js';

const h = JSX.createElement;
const raw = (html) => h(JSX.Raw, { html });

function link(context, target, text = target.name) {
  const isCurrent = context.router.getFullUrl(target) === context.page.url;
  const href = context.relativeURL(context.router.getFullUrl(target));
  return h('a', { href, 'aria-current': isCurrent ? 'page' : undefined }, text);
}

function mainLinks(context) {
  const { project } = context.page;
  return [
    link(context, project.documents.find(isContents)),
    link(context, project, 'API reference'),
    link(context, project.documents.find(isPlayground)),
  ];
}

function menu(context) {
  const { project, model } = context.page;
  const links = (pages) => pages.map((page) => link(context, page));
  const job = ({ title, items }) =>
    h('details', { open: items.includes(model) }, h('summary', null, title), links(items));
  return h(
    'nav',
    { class: 'site-links', 'aria-label': 'Site' },
    links(project.documents.filter(isPlayground)),
    h('h2', null, link(context, project.documents.find(isContents))),
    links(guidesOf(project)),
    h('h2', null, link(context, project, 'API reference')),
    jobsOf(context).map(job),
  );
}

const playgroundAssets = (context) => [
  h('link', { rel: 'stylesheet', href: context.relativeURL('assets/playground.css') }),
  h('script', { defer: true, src: context.relativeURL('assets/playground.js') }),
];

const prose = (...children) => h('div', { class: 'tsd-panel tsd-typography' }, children);

// The highlighter gives up on a line after half a second, and on a busy machine its first line can take that long.
const warmUpHighlighter = (context) =>
  context.markdown("```ts\nimport { a } from 'b';\nconst c = a(1);\n```");

function firstPage(context, { model }) {
  warmUpHighlighter(context);
  const html = context.markdown(model.readme);
  // The preview follows the second heading, so that the section on installing is on the first screen.
  const [, opening, install, rest] = /^([^]*?<\/p>)((?:[^]*?<\/h2>){2})([^]*)$/.exec(html);
  return prose(
    h('div', { class: 'hero' }, raw(opening), h('nav', { 'aria-label': 'Start here' }, mainLinks(context))),
    raw(install),
    h('div', { id: 'playground-preview' }),
    playgroundAssets(context),
    raw(rest),
    referenceCards(context),
  );
}

function guide(context, { model }) {
  return prose(raw(context.markdown(model.content)), isPlayground(model) && playgroundAssets(context));
}

function contents(context) {
  const chapter = (page) => {
    const item = ({ title, anchor }) =>
      h('li', null, h('a', { href: `${context.urlTo(page)}#${anchor}` }, title));
    const sections = sectionsOf(page.content).filter(({ level }) => level === 2);
    return h('section', null, h('h2', null, link(context, page)), h('ul', null, sections.map(item)));
  };
  return prose(
    h('h1', null, 'Manual'),
    h('div', { class: 'contents' }, guidesOf(context.page.project).map(chapter)),
  );
}

class SiteContext extends DefaultThemeRenderContext {
  constructor(...args) {
    super(...args);
    const { header, markdown, reflectionTemplate } = this;
    this.markdown = (text) => withReferenceLinks(this, markdown(text));
    this.header = (page) => (page.model.isProject() || page.model.isDocument() ? null : header(page));
    this.reflectionTemplate = (page) =>
      page.model.isProject() ? referencePage(this) : reflectionTemplate(page);
    this.indexTemplate = (page) => firstPage(this, page);
    this.documentTemplate = (page) => (isContents(page.model) ? contents(this) : guide(this, page));
    this.navigation = () => menu(this);
  }
}

export class SiteTheme extends DefaultTheme {
  ContextClass = SiteContext;

  render(page) {
    const links = JSX.renderElement(h(JSX.Fragment, null, mainLinks(this.getRenderContext(page))));
    return (
      super
        .render(page)
        .replace('<div id="tsd-toolbar-links">', (start) => start + links)
        // icons.js puts the icons into the page. From file://, a browser refuses to load them from their own file.
        .replace(/(?<=<use href=")[^"#]*icons\.svg/g, '')
    );
  }
}
