import { Comment, Slugger } from 'typedoc';

/** Markdown as it reads: without its marks, the targets of its links or the ruling of its tables. */
export const plainText = (markdown) =>
  markdown
    .replace(/!?\[([^\]]*)\]\([^)]*\)/g, '$1')
    .replace(/^```+\w*|`|\*\*|<\/?div[^>]*>|\||:?-{3,}:?/gm, '')
    .replace(/\s+/g, ' ')
    .trim();

/** A plugin of markdown-it. TypeDoc drops a heading's code from its anchor and from the page's menu; GitHub keeps it. */
export function keepCodeInHeadings(parser) {
  parser.core.ruler.push('code_as_text', ({ tokens }) => {
    for (const token of tokens.flatMap(({ children }) => children ?? []))
      if (token.type === 'code_inline') token.children = [{ type: 'text', content: token.content }];
  });
}

/** A page, cut at its headings. */
export function sectionsOf(content) {
  // A shell's comment in a block of code would pass for a heading.
  const parts = content.map((part) =>
    part.kind === 'code' ? { ...part, text: part.text.replace(/^#/gm, ' #') } : part,
  );
  const pieces = Comment.combineDisplayParts(parts).split(/^(?=#+ )/m);
  const slugger = new Slugger({ lowercase: true });
  return pieces.map((piece) => {
    const [, marks, heading, body] = /^(#+) (.*)([^]*)/.exec(piece);
    const title = plainText(heading);
    return { level: marks.length, title, anchor: slugger.slug(title), text: plainText(body) };
  });
}
