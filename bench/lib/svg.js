// What the charts share. A chart is narrow, so that a phone can read it, and brings its own background, since a page's
// theme need not be the one that an image is told of.

const STYLE = `
svg { --paper: #fff; --ink: #1f2328; --faint: #59636e; --rule: #d8dee4; --win: #0b7a75; --loss: #c2410c }
@media (prefers-color-scheme: dark) {
  svg { --paper: #12161c; --ink: #e6edf3; --faint: #9aa5b1; --rule: #30363d; --win: #3cc8bd; --loss: #fb923c }
}
text { font: 13px system-ui, sans-serif; fill: var(--ink) }
line { stroke: var(--rule) }
.paper { fill: var(--paper); stroke: var(--rule) }
.heading { font-size: 15px; font-weight: 600 }
.note { fill: var(--faint) }
.win { fill: var(--win) }
.loss { fill: var(--loss) }`;

export const escaped = (text) => text.replace(/[&<>"]/g, (character) => `&#${character.charCodeAt(0)};`);

/** Lines of at most `length` characters, broken between words. */
export const wrapped = (text, length) => text.match(new RegExp(`\\S(.{0,${length - 1}}(?= |$)|\\S*)`, 'g'));

export function tag(name, attributes, content = '') {
  const quoted = (value) => (typeof value === 'number' ? Number(value.toFixed(1)) : value);
  const pairs = Object.entries(attributes).map(([key, value]) => ` ${key}="${quoted(value)}"`);
  return `<${name}${pairs.join('')}>${content}</${name}>`;
}

/** The whole file. */
export function picture({ title, width, height, style }, parts) {
  const paper = tag('rect', { x: 0.5, y: 0.5, width: width - 1, height: height - 1, rx: 8, class: 'paper' });
  const frame = {
    xmlns: 'http://www.w3.org/2000/svg',
    viewBox: `0 0 ${width} ${height}`,
    width: width * 1.25,
    height: height * 1.25,
  };
  const content = ['', tag('title', {}, title), tag('style', {}, STYLE + style), paper, ...parts, ''];
  return `${tag('svg', frame, content.join('\n'))}\n`;
}
