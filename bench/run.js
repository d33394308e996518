// Prints the in-process comparison as Markdown: run.js [WORKLOAD...] [--rounds N] [--quick]
// --quick keeps only the peers that have a target, and leaves out the runs at ten times the size.
import { parseArgs } from 'node:util';
import { compare, machine } from './lib/rounds.js';
import { rounded } from './lib/statistics.js';
import { workloads } from './workloads/index.js';

const { positionals, values } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: 'string', default: '5' }, quick: { type: 'boolean' } },
});
const unknown = positionals.find((key) => !(key in workloads));
if (unknown) throw new Error(`No workload "${unknown}". There are: ${Object.keys(workloads).join(', ')}`);
if (!/^[1-9]\d*$/.test(values.rounds))
  throw new Error(`--rounds must be an integer >= 1, got "${values.rounds}"`);

const script = new URL('measure.js', import.meta.url);

console.log(`${machine}; medians of ${values.rounds} rounds\n`);
console.log(
  '| workload | contender | figure | ÷ ours | target | at 10 × size |\n| --- | --- | --: | --: | --- | --: |',
);
for (const key of positionals.length > 0 ? positionals : Object.keys(workloads)) {
  const { title, unit, contenders, targets = {} } = workloads[key];
  const main = ['waitline', ...Object.keys(targets)];
  const names = values.quick ? main : Object.keys(contenders);
  const result = await compare(script, [key, '1'], names, Number(values.rounds));
  const larger = unit || values.quick ? undefined : await compare(script, [key, '10'], main, 2);
  for (const name of names) {
    const { value, ratio } = result(name, 'figure');
    const cells = [
      name === 'waitline' ? title : '',
      name,
      `${rounded(value)} ${unit ?? 'ns'}`,
      name === 'waitline' ? '' : ratio.toFixed(2),
      name in targets ? `≥ ${targets[name]}: ${ratio >= targets[name] ? 'met' : 'missed'}` : '',
      larger && main.includes(name) ? `${rounded(larger(name, 'figure').value)} ns` : '',
    ];
    console.log(`| ${cells.join(' | ')} |`);
  }
}
