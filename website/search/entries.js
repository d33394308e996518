// What the search can find: each export and member, each section of the manual, and each example.
import { ReflectionKind } from 'typedoc';
import { isContents, isSourcePage } from '../pages.js';
import { plainText, sectionsOf } from '../sections.js';

/** Its comment, and those of its parameters and options. Members have entries of their own. */
function commentsOf(item) {
  const { summary = [], blockTags = [] } = item.comment ?? {};
  const tags = blockTags.filter(({ tag }) => tag !== '@example');
  const parts = [...summary, ...tags.flatMap(({ content }) => content)];
  const texts = [parts.map(({ text }) => text).join('')];
  if (!item.kindOf(ReflectionKind.ClassOrInterface))
    item.traverse((child) => void texts.push(child.name, commentsOf(child)));
  return texts.join(' ');
}

function entriesOfExport(item, router) {
  const weight = item.kindOf([ReflectionKind.Class, ReflectionKind.Function]) ? 1.2 : 0.8;
  const entry = (target, name, share) => ({
    name,
    where: item.parent.name,
    address: router.getFullUrl(target),
    text: plainText(commentsOf(target)),
    weight: weight * share,
  });
  const members = (item.children ?? []).filter((member) => router.hasUrl(member));
  return [
    entry(item, item.name, 1),
    ...members.map((member) =>
      entry(member, `${item.name}.${member.name}`, member.inheritedFrom ? 0.6 : 0.7),
    ),
  ];
}

const entriesOfSections = (content, address, pageTitle) =>
  sectionsOf(content).map(({ level, title, anchor, text }) =>
    level === 1
      ? { name: title, where: 'Manual', address, text, weight: 1.15 }
      : { name: title, where: pageTitle, address: `${address}#${anchor}`, text, weight: 1 },
  );

function entriesOfPage(page, router) {
  const address = router.getFullUrl(page);
  if (isContents(page) || isSourcePage(page))
    return [{ name: page.name, where: '', address, text: '', weight: 0.5 }];
  return entriesOfSections(page.content, address, page.name);
}

export const searchEntries = (project, router) => [
  ...entriesOfSections(project.readme, 'index.html', 'Home'),
  ...project.children.flatMap(({ children }) => children).flatMap((item) => entriesOfExport(item, router)),
  ...project.documents.flatMap((page) => entriesOfPage(page, router)),
];
