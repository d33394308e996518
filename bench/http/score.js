// Prints, as Markdown, how clients that are told no limit score against servers drawn at random, on a fake clock.
//   --client fetch,adaptive,retry   a column for each; or the path of a module that exports `throttledFetch`
//   --seed 1,2,3                    the cases of all the seeds are pooled
//   --cases N                       for each seed
//   --spans 1,10,60                 the windows to draw from, in seconds
//   --latencies 30,600              the reply times to draw from, in milliseconds
//   --concurrency N
//   --only TEXT                     the kinds that have this in their name
//   --by meter,voice                the fields of a case that make a row
//   --worst N                       lists each client's worst cases
//   --json
import { pathToFileURL } from 'node:url';
import { parseArgs } from 'node:util';
import { clients } from '../../test/http/score/clients.js';
import { DEFAULTS, percent, playAll, summarise } from '../../test/http/score/score.js';

const TEXTS = { ...DEFAULTS, client: 'fetch', only: '', by: 'kind', worst: 0 };
const options = Object.fromEntries(
  Object.entries(TEXTS).map(([flag, value]) => [flag, { type: 'string', default: String(value) }]),
);
const { values: flags } = parseArgs({ options: { ...options, json: { type: 'boolean' } } });

function countsOf(flag, least = 1) {
  const counts = flags[flag].split(',').map((text) => (/^\d+$/.test(text) ? Number(text) : NaN));
  if (counts.every((count) => count >= least)) return counts;
  throw new Error(`--${flag} takes integers >= ${least}, got "${flags[flag]}"`);
}

function countOf(flag, least) {
  const [count, ...more] = countsOf(flag, least);
  if (more.length > 0) throw new Error(`--${flag} takes one integer, got "${flags[flag]}"`);
  return count;
}

async function clientNamed(name) {
  if (Object.hasOwn(clients, name)) return clients[name];
  if (/\.[cm]?js$/.test(name)) return (await import(pathToFileURL(name))).throttledFetch;
  throw new Error(`No client "${name}". There are: ${Object.keys(clients).join(', ')}`);
}

function rowOf(outcome) {
  const fields = flags.by.split(',');
  const unknown = fields.find((field) => !Object.hasOwn(outcome, field));
  if (unknown !== undefined)
    throw new Error(`--by takes ${Object.keys(outcome).join(', ')}; got "${unknown}"`);
  return fields.map((field) => outcome[field]).join(', ');
}

function summariseRows(outcomes) {
  const inOrder = new Intl.Collator('en', { numeric: true }).compare;
  const names = [...new Set(outcomes.map(rowOf))].sort(inOrder);
  const rows = names.map((name) => [name, summarise(outcomes.filter((outcome) => rowOf(outcome) === name))]);
  return Object.fromEntries([...rows, ['all', summarise(outcomes)]]);
}

function toMarkdown(columns) {
  const [names, summaries] = [Object.keys(columns), Object.values(columns)];
  const cell = ({ pace, slowestTenth, refused, unfinished }) =>
    `${Math.round(pace)} / ${Math.round(slowestTenth)} / ${refused < 100 ? refused : Math.round(refused).toLocaleString('en')}, ${unfinished}`;
  const lines = [
    [flags.by.replaceAll(',', ', '), 'cases', ...names],
    ['---', '--:', ...names.map(() => '---')],
    ...Object.entries(summaries[0]).map(([row, { cases }]) => [
      row === 'all' ? '**all**' : row,
      cases.toLocaleString('en'),
      ...summaries.map((rows) => cell(rows[row])),
    ]),
  ];
  const key =
    'Each cell is pace / pace of the slowest tenth / refused, in percent, and then the unfinished jobs.';
  return [key, '', ...lines.map((cells) => `| ${cells.join(' | ')} |`)].join('\n');
}

function describe(outcome) {
  const { seed, index, kind, meter, voice, limit, span, calls, latency, stray, refusalsCount } = outcome;
  const facts = [meter, voice, `${limit} in ${span} ms`, `${calls} calls`, `${latency} ms`];
  if (stray > 0) facts.push(`${stray} stray`);
  if (refusalsCount) facts.push('refusals count');
  const figures = `pace ${percent(outcome.pace)}%, refused ${percent(outcome.refused)}%, failed ${outcome.failed}`;
  return `- seed ${seed}, case ${index}, ${kind}: ${facts.join(', ')}: ${figures}`;
}

const [seeds, worst] = [countsOf('seed', 0), countOf('worst', 0)];
const settings = {
  cases: countOf('cases'),
  spans: countsOf('spans'),
  latencies: countsOf('latencies'),
  concurrency: countOf('concurrency'),
  only: flags.only,
};
const entrants = [];
for (const name of flags.client.split(','))
  entrants.push({ name, make: await clientNamed(name), outcomes: [] });

for (const { make, outcomes } of entrants) {
  for (const seed of seeds) outcomes.push(...(await playAll(make, { ...settings, seed })));
  if (outcomes.length === 0) throw new Error(`No case is of a kind with "${flags.only}" in its name`);
}

const columns = Object.fromEntries(entrants.map(({ name, outcomes }) => [name, summariseRows(outcomes)]));
console.log(flags.json ? JSON.stringify(columns) : toMarkdown(columns));
const lossOf = ({ pace, refused }) => 1 - pace + refused;
for (const { name, outcomes } of worst > 0 ? entrants : []) {
  const worstFirst = outcomes.toSorted((a, b) => lossOf(b) - lossOf(a));
  console.log([`\nThe worst for ${name}:`, ...worstFirst.slice(0, worst).map(describe)].join('\n'));
}
