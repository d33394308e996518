// Which pages the site has, what they are called, and where they are.
import { readdirSync, readFileSync } from 'node:fs';
import { basename, dirname, extname, join, relative, resolve, sep } from 'node:path';
import { Comment, DocumentReflection, KindRouter, normalizePath } from 'typedoc';
import { ENTRIES } from '../scripts/lib/entries.js';
import { root } from '../scripts/lib/run.js';

const LANGUAGES = { '.ts': 'ts', '.js': 'js', '.json': 'json', '.lua': 'lua' };

const read = (path) => readFileSync(resolve(root, path), 'utf8');
const fromRoot = (path) => relative(root, resolve(root, path)).replaceAll(sep, '/');
const filesIn = (folder, ending) =>
  readdirSync(join(root, folder), { recursive: true })
    .filter((path) => path.endsWith(ending))
    .map((path) => fromRoot(join(folder, path)));

/** Names a guide after its first heading, so that the pages need no front matter. */
export function nameAfterHeading(page) {
  page.name = /^# (.+)/.exec(page.content[0].text)[1];
}

/** A complaint for each entry of the package that has exports, and that typedoc.json does not list. */
export function whatIsLeftOut(options) {
  const listed = options.getValue('entryPoints').map(fromRoot);
  return Object.values(ENTRIES)
    .map((module) => `src/${module}.ts`)
    .filter((path) => /^export (?!\{\})/m.test(read(path)) && !listed.includes(path))
    .map((path) => `The site leaves out ${path}. Add it to "entryPoints" in typedoc.json.`);
}

export const isSourcePage = (page) => page.frontmatter.isSource === true;
export const isContents = (page) => page.frontmatter.isContents === true;
export const isPlayground = (page) => page.name === 'Playground';

const pathOf = (page) => fromRoot(page.project.files.getReflectionPath(page));

/** The manual's pages, in the order in which the README first links to them. */
export function guidesOf(project) {
  const readme = Comment.combineDisplayParts(project.readme);
  const rank = (page) => readme.split(`](${pathOf(page)}`, 1)[0].length;
  return project.documents
    .filter((page) => !isSourcePage(page) && !isContents(page) && !isPlayground(page))
    .sort((a, b) => rank(a) - rank(b));
}

/** Adds the manual's page of contents, which the theme fills in. */
export function addContents(project) {
  const page = new DocumentReflection('Manual', project, [], { isContents: true });
  project.addChild(page);
  project.registerReflection(page, undefined, undefined);
}

/** A page's address is its file's name, so that it outlasts a change of title. */
export class SiteRouter extends KindRouter {
  getIdealBaseName(page) {
    if (!page.isDocument()) return super.getIdealBaseName(page);
    if (isContents(page)) return 'manual';
    return isSourcePage(page) ? pathOf(page) : basename(pathOf(page), '.md').toLowerCase();
  }
}

/** Gives each example, and any other code that a page links to, a highlighted page, which those links then open. */
export function addSourcePages(project) {
  const examples = filesIn('examples', '.ts');
  const linked = project.files.getMediaPaths().filter((path) => extname(path) in LANGUAGES);
  const absolute = (path) => normalizePath(resolve(root, path));
  const text = (words) => ({ kind: 'text', text: words });
  const linkTo = (path) => [
    text(` [\`${basename(path)}\`](`),
    { kind: 'relative-link', text: path, ...project.files.registerAbsolute(absolute(path)) },
    text(')'),
  ];
  for (const path of new Set([...examples, ...linked.map(fromRoot)])) {
    const isPartOfSame = (other) => other !== path && dirname(other) === dirname(path);
    const siblings = dirname(path) === 'examples' ? [] : examples.filter(isPartOfSame);
    const content = [
      text(`# ${path}\n\n${siblings.length > 0 ? 'The rest of this example:' : ''}`),
      ...siblings.flatMap(linkTo),
      // A longer fence than those of the examples in its comments.
      { kind: 'code', text: `\n\n\`\`\`\`${LANGUAGES[extname(path)]}\n${read(path)}\`\`\`\`` },
    ];
    const page = new DocumentReflection(path, project, content, { isSource: true });
    project.addChild(page);
    project.registerReflection(page, undefined, absolute(path));
  }
}
