// Prints the comparison on Redis as Markdown, using a server of its own: run.js [WORKLOAD...] [--rounds N]
import { RedisServer } from '../../test/redis/helpers/server.js';
import { readArguments } from '../lib/arguments.js';
import { compare, machine } from '../lib/rounds.js';
import { rounded } from '../lib/statistics.js';
import { workloads } from './workloads.js';

const { keys, rounds } = readArguments(workloads);
const server = await RedisServer.start();

console.log(`${machine}; medians of ${rounds} rounds\n`);
console.log(
  '| workload | figure | waitline | peer | its figure | ÷ ours |\n| --- | --- | --: | --- | --: | --: |',
);
for (const key of keys) {
  const { title, contenders } = workloads[key];
  const names = Object.keys(contenders);
  const { waitline, ...peers } = await compare(
    new URL('measure.js', import.meta.url),
    [server.port, key],
    names,
    rounds,
  );
  for (const [peer, figures] of Object.entries(peers)) {
    for (const [figure, { value, ratio }] of Object.entries(figures)) {
      const cells = [title, figure, rounded(waitline[figure].value), peer, rounded(value), ratio.toFixed(2)];
      console.log(`| ${cells.join(' | ')} |`);
    }
  }
}
await server.stop();
