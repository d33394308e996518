// Prints the in-process comparison as Markdown: run.js [WORKLOAD...] [--rounds N] [--quick]
// --quick keeps only the peers that have a target, and leaves out the runs at ten times the size.
import { readArguments } from './lib/arguments.js';
import { compare, machine } from './lib/rounds.js';
import { rounded } from './lib/statistics.js';
import { workloads } from './workloads/index.js';

const { keys, rounds, quick } = readArguments(workloads, { quick: { type: 'boolean' } });
const script = new URL('measure.js', import.meta.url);

console.log(`${machine}; medians of ${rounds} rounds\n`);
console.log(
  '| workload | contender | figure | ÷ ours | target | at 10 × size |\n| --- | --- | --: | --: | --- | --: |',
);
for (const key of keys) {
  const { title, unit, contenders, targets = {} } = workloads[key];
  const main = ['waitline', ...Object.keys(targets)];
  const names = quick ? main : Object.keys(contenders);
  const result = await compare(script, [key, '1'], names, rounds);
  const larger = unit || quick ? undefined : await compare(script, [key, '10'], main, 2);
  for (const name of names) {
    const { value, ratio } = result[name].figure;
    const cells = [
      name === 'waitline' ? title : '',
      name,
      `${rounded(value)} ${unit ?? 'ns'}`,
      name === 'waitline' ? '' : ratio.toFixed(2),
      name in targets ? `≥ ${targets[name]}: ${ratio >= targets[name] ? 'met' : 'missed'}` : '',
      larger && main.includes(name) ? `${rounded(larger[name].figure.value)} ns` : '',
    ];
    console.log(`| ${cells.join(' | ')} |`);
  }
}
