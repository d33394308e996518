// The stored results as an SVG: waitline's lead in each workload but the quotas, which quota-chart.js draws.
import { isQuota, leadOver } from './results.js';
import { escaped, picture, tag, wrapped } from './svg.js';

const [WIDTH, MARGIN, LINE_HEIGHT] = [520, 16, 16];
// In characters, with room to spare in a wide font.
const LINE_LENGTH = 68;
// The axis is logarithmic, so that twice as good and half as good are equally long. It cuts what lies beyond.
const TICKS = { '¼': 1 / 4, '½': 1 / 2, 1: 1, 2: 2, 4: 4, 8: 8, 16: 16, 32: 32 };
const [LEAST, MOST] = [1 / 4, 32];
const TIE = 1.05;

const STYLE = `
.lead { font-weight: 600 }
.tie { fill: var(--faint) }
line.par { stroke: var(--faint) }
circle { fill: var(--paper); stroke: var(--faint); stroke-width: 1.5 }
`;

function position(lead) {
  const share = Math.log(Math.min(Math.max(lead, LEAST), MOST) / LEAST) / Math.log(MOST / LEAST);
  return 2 * MARGIN + share * (WIDTH - 4 * MARGIN);
}

/** One for each figure that has a winner, with the peers from the strongest down. A floor is no peer. */
function racesOf({ title, figures }) {
  return figures.flatMap(({ unit, better, rows }) => {
    const peers = rows
      .map((row) => ({ name: row.name, lead: leadOver(row, better) }))
      .filter(({ name, lead }) => name !== 'floor' && lead !== undefined)
      .sort((a, b) => a.lead - b.lead);
    return peers.length > 0 ? [{ title: figures.length > 1 ? `${title}: ${unit}` : title, peers }] : [];
  });
}

function drawRace({ title, peers: [{ name, lead }, ...others] }, top) {
  const outcome = lead >= TIE ? 'win' : lead <= 1 / TIE ? 'loss' : 'tie';
  const figure = `${lead.toFixed(lead < 10 ? 2 : 0)}×`;
  const label = `${tag('tspan', { class: `lead ${outcome}` }, figure)} vs ${escaped(name)}`;
  const lines = wrapped(title, Math.max(20, LINE_LENGTH - `${figure} vs ${name}`.length));
  const y = top + lines.length * LINE_HEIGHT;
  const [left, right] = [position(Math.min(lead, 1)), position(Math.max(lead, 1))];
  const rule = (at) =>
    tag('line', {
      x1: position(at),
      x2: position(at),
      y1: y + 2,
      y2: y + 20,
      class: at === 1 ? 'par' : 'tick',
    });
  const parts = [
    ...lines.map((line, index) =>
      tag('text', { x: MARGIN, y: top + 13 + index * LINE_HEIGHT }, escaped(line)),
    ),
    tag('text', { x: WIDTH - MARGIN, y: y - 3, 'text-anchor': 'end', class: 'note' }, label),
    ...Object.values(TICKS).map(rule),
    tag('rect', { x: left, y: y + 5, width: Math.max(right - left, 2), height: 12, rx: 2, class: outcome }),
    ...others.map((other) => tag('circle', { cx: position(other.lead), cy: y + 11, r: 3.5 })),
  ];
  return { drawn: parts.join(''), bottom: y + 26 };
}

export function drawChart(results) {
  const title = 'waitline against the strongest peer';
  const parts = [
    tag('text', { x: MARGIN, y: 28, class: 'heading' }, title),
    tag(
      'text',
      { x: MARGIN, y: 48, class: 'note' },
      'Right of 1× it wins, left it loses, grey is a tie. Rings are the other peers.',
    ),
  ];
  let y = 56;
  for (const [suite, workloads] of Object.entries(results)) {
    const races = Object.values(workloads)
      .filter((workload) => !isQuota(workload))
      .flatMap(racesOf);
    if (races.length === 0) continue;
    const tick = ([text, at]) =>
      tag('text', { x: position(at), y: y + 48, class: 'note', 'text-anchor': 'middle' }, `${text}×`);
    parts.push(tag('text', { x: MARGIN, y: y + 26, class: 'heading' }, escaped(suite)));
    parts.push(Object.entries(TICKS).map(tick).join(''));
    y += 58;
    for (const race of races) {
      const { drawn, bottom } = drawRace(race, y);
      parts.push(drawn);
      y = bottom;
    }
  }
  return picture({ title, width: WIDTH, height: y + MARGIN / 2, style: STYLE }, parts);
}
