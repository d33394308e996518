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
  const [ours, peer] = Object.keys(contenders);
  const results = await compare(
    new URL('measure.js', import.meta.url),
    [server.port, key],
    [ours, peer],
    rounds,
  );
  for (const [figure, { value, ratio }] of Object.entries(results[peer])) {
    const cells = [
      title,
      figure,
      rounded(results[ours][figure].value),
      peer,
      rounded(value),
      ratio.toFixed(2),
    ];
    console.log(`| ${cells.join(' | ')} |`);
  }
}
await server.stop();
