// The stored quota workloads as an SVG: each contender's pace, with its refused and failed calls beside it.
import { isQuota, paceInWords, quotaOutcomes } from './results.js';
import { rounded } from './statistics.js';
import { escaped, picture, tag, wrapped } from './svg.js';

const [WIDTH, MARGIN, LINE_HEIGHT, ROW_HEIGHT] = [400, 12, 16, 20];
// In characters, with room to spare in a wide font.
const LINE_LENGTH = 50;
// The best possible pace. A contender's name is written on its bar.
const BAR_WIDTH = 190;
// The right edge of each column.
const COLUMNS = { pace: 266, refused: 332, failed: WIDTH - MARGIN };

const STYLE = `
.small { font-size: 11px }
.strong { font-weight: 600 }
.track { fill: var(--faint); opacity: 0.08 }
.ours { fill: var(--win); opacity: 0.4 }
.peer { fill: var(--faint); opacity: 0.3 }
.void { fill: none; stroke: var(--loss); stroke-dasharray: 3 }
`;

const TITLE = "Pace, refusals and failures under an API's quota";
const EXPLANATION =
  'A full bar is the best possible pace. A dashed bar and a pace in brackets mean little: ' +
  'that contender gave up on calls, and so finished early.';

const text = (words, y, style) => tag('text', { x: MARGIN, y, class: style }, escaped(words));
const cell = (column, words, y, style) =>
  tag('text', { x: COLUMNS[column], y, 'text-anchor': 'end', class: style }, escaped(words));

function paragraph(words, top, style) {
  const lines = wrapped(words, LINE_LENGTH);
  const drawn = lines.map((line, index) => text(line, top + (index + 1) * LINE_HEIGHT, style)).join('');
  return { drawn, bottom: top + lines.length * LINE_HEIGHT };
}

function drawOutcome(outcome, top) {
  const { name, pace, refused, failed } = outcome;
  const bar = (width, style) =>
    tag('rect', { x: MARGIN, y: top, width, height: ROW_HEIGHT - 3, rx: 2, class: style });
  const y = top + 13;
  const kind = failed > 0 ? 'void' : name === 'waitline' ? 'ours' : 'peer';
  return [
    bar(BAR_WIDTH, 'track'),
    bar(BAR_WIDTH * (pace < 100 ? pace / 100 : 1), kind),
    tag('text', { x: MARGIN + 5, y }, escaped(name)),
    cell('pace', paceInWords(outcome), y, failed > 0 ? 'note' : 'strong'),
    refused === undefined ? '' : cell('refused', rounded(refused), y, refused > 0 ? 'loss' : 'note'),
    failed === undefined ? '' : cell('failed', rounded(failed), y, failed > 0 ? 'strong loss' : 'note'),
  ].join('');
}

// Each workload has the columns' heads, since a phone shows only a few workloads at a time.
function drawWorkload(workload, top) {
  const outcomes = quotaOutcomes(workload);
  const title = paragraph(workload.title, top + 6, '');
  const y = title.bottom + LINE_HEIGHT - 1;
  const measured = Object.keys(COLUMNS).filter((column) =>
    outcomes.some((each) => each[column] !== undefined),
  );
  const parts = [
    tag('line', { x1: MARGIN, x2: WIDTH - MARGIN, y1: top + 4, y2: top + 4 }),
    title.drawn,
    workload.calls === undefined ? '' : text(`${workload.calls.toLocaleString('en')} calls`, y, 'small note'),
    ...measured.map((column) => cell(column, column, y, 'small note')),
    ...outcomes.map((outcome, index) => drawOutcome(outcome, y + 5 + index * ROW_HEIGHT)),
  ];
  return { drawn: parts.join(''), bottom: y + 8 + outcomes.length * ROW_HEIGHT };
}

export function drawQuotaChart(results) {
  const parts = [];
  let y = 0;
  const add = ({ drawn, bottom }) => {
    parts.push(drawn);
    y = bottom;
  };
  add(paragraph('Under a quota', 10, 'heading'));
  add(paragraph(EXPLANATION, y + 4, 'note'));
  const suites = Object.entries(results)
    .map(([suite, workloads]) => ({ suite, quotas: Object.values(workloads).filter(isQuota) }))
    .filter(({ quotas }) => quotas.length > 0);
  // The suite that is about quotas comes first.
  for (const { suite, quotas } of suites.sort((a, b) => b.quotas.length - a.quotas.length)) {
    add({ drawn: text(suite, y + 28, 'heading'), bottom: y + 32 });
    for (const workload of quotas) add(drawWorkload(workload, y));
  }
  return picture({ title: TITLE, width: WIDTH, height: y + MARGIN / 2, style: STYLE }, parts);
}
