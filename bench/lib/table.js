import { leadOver, paceInWords, quotaOutcomes } from './results.js';
import { rounded } from './statistics.js';

export const TABLE_HEAD =
  '| workload | contender | figure | unit | our lead |\n| --- | --- | --: | --- | --: |';

const line = (cells) => `| ${cells.join(' | ')} |`;

/** A workload's rows of the Markdown table. */
export function tableRows({ title, figures }) {
  const lines = figures.flatMap(({ unit, better, rows }) =>
    rows.map((row) => [
      row.name === 'waitline' ? '**waitline**' : row.name,
      rounded(row.value),
      row.name === 'waitline' ? unit : '',
      leadOver(row, better)?.toFixed(2) ?? '',
    ]),
  );
  return lines.map((cells, index) => line([index === 0 ? title : '', ...cells])).join('\n');
}

function outcomeInWords(outcome) {
  const { refused, failed } = outcome;
  const counts = [
    refused !== undefined && `${rounded(refused)} refused`,
    failed > 0 && `**${rounded(failed)} failed**`,
  ];
  return [paceInWords(outcome), ...counts.filter(Boolean)].join(', ');
}

/** The contenders that most of the races have, as many as the largest race has. */
function columnsOf(races) {
  const names = races.flat().map(({ name }) => name);
  const count = (name) => names.filter((each) => each === name).length;
  const commonest = [...new Set(names)].sort((a, b) => count(b) - count(a));
  commonest.length = Math.max(...races.map((race) => race.length));
  return [...new Set(names)].filter((name) => commonest.includes(name));
}

/** A row for each quota workload. A contender with no column of its own takes a vacant one, and is named there. */
export function quotaTable(workloads) {
  const races = workloads.map(quotaOutcomes);
  const columns = columnsOf(races);
  const hasCalls = workloads.some(({ calls }) => calls !== undefined);
  const row = (title, calls, cells) => line([title, ...(hasCalls ? [calls] : []), ...cells]);
  const rows = workloads.map(({ title, calls }, index) => {
    const others = races[index].filter(({ name }) => !columns.includes(name));
    const cells = columns.map((column) => {
      const own = races[index].find(({ name }) => name === column);
      if (own) return outcomeInWords(own);
      const other = others.shift();
      return other ? `${other.name}: ${outcomeInWords(other)}` : '';
    });
    return row(title, calls?.toLocaleString('en') ?? '', cells);
  });
  return [
    row('workload', 'calls', columns),
    row(
      '---',
      '--:',
      columns.map(() => '---'),
    ),
    ...rows,
  ].join('\n');
}
