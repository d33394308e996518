// Turns names in code spans into links to the reference, so that the Markdown needs no address of the site.
import { ReflectionKind } from 'typedoc';

/** `Name` or `Name.member`, alone or as a call. */
const NAME = /^(?:new |await )?(\w+)(?:\.(\w+))?(\(.*\))?$/;

function targetOf(project, code, isOurs) {
  const [, name, member, call] = NAME.exec(code) ?? [];
  // A plain word such as `map` may mean something else.
  if (!name || !(isOurs || call || /[A-Z]/.test(name))) return undefined;
  const item = project.children.flatMap(({ children }) => children).find((each) => each.name === name);
  return member ? item?.children?.find((each) => each.name === member) : item;
}

function linkCode(context, html, isOurs = false) {
  const { project, model } = context.page;
  return html.replace(/<(a|h\d|pre)\b[^]*?<\/\1>|<code>([^<]+)<\/code>/g, (whole, _, code) => {
    const target = code && targetOf(project, code, isOurs);
    return target && target !== model ? `<a href="${context.urlTo(target)}">${whole}</a>` : whole;
  });
}

/** A table whose last column is "waitline" has another library's names before it, such as its own `Semaphore`. */
const COMPARISON = /(<table>\s*<thead>\s*<tr>\s*<th>[^\n]*\s*<th>waitline<\/th>\s*<\/tr>[^]*?<\/table>)/;

export function withReferenceLinks(context, html) {
  const linkLastCells = (table) =>
    table.replace(/<td>.*<\/td>(?=\s*<\/tr>)/g, (cell) => linkCode(context, cell, true));
  return html
    .split(COMPARISON)
    .map((piece, index) => (index % 2 === 1 ? linkLastCells(piece) : linkCode(context, piece)))
    .join('');
}

/** TypeDoc shows a link into another entry as it is written, `waitline!TimeoutError`. */
export function dropEntryFromLinks(project) {
  for (const { comment } of project.getReflectionsByKind(ReflectionKind.All)) {
    const parts = comment ? [...comment.summary, ...comment.blockTags.flatMap(({ content }) => content)] : [];
    for (const part of parts) if (part.kind === 'inline-tag') part.text = part.text.replace(/^[\w/]+!/, '');
  }
}
