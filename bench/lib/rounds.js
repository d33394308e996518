import { fork } from 'node:child_process';
import { once } from 'node:events';
import { cpus } from 'node:os';
import { median } from './statistics.js';

export const machine = `Node ${process.version}, ${cpus().length} × ${cpus()[0].model}`;

const MOST_TURNS = 9;
const ROUND_MILLIS = 5_000;

async function startContender(script, args) {
  const child = fork(script, args, { execArgv: ['--expose-gc'] });
  child.on('exit', (code) => {
    if (code !== 0) throw new Error(`The contender failed: ${args.join(' ')}`);
  });
  const answer = async () => (await once(child, 'message'))[0];
  await answer();
  return {
    measure: () => (child.send('measure'), answer()),
    stop: () => (child.disconnect(), once(child, 'exit')),
  };
}

/** The contender's side of {@link compare}: `measure` resolves to an object of figures. */
export function serveTurns(measure) {
  process.on('message', async () => process.send(await measure()));
  process.send('ready');
}

/**
 * Runs `script ...args name` for each contender, in a new process each round. Within a round they take short turns
 * in alternating order, so that a machine whose speed drifts treats them alike. Returns, for a contender and a
 * figure, its median, and the median of its ratios to the first contender in the same turn.
 */
export async function compare(script, args, names, rounds) {
  const turns = [];
  for (let round = 0; round < rounds; round++) {
    const contenders = {};
    for (const name of names) contenders[name] = await startContender(script, [...args, name]);
    const deadline = performance.now() + ROUND_MILLIS;
    for (let count = 0; count < MOST_TURNS && performance.now() < deadline; count++) {
      const turn = {};
      for (const name of turns.length % 2 === 0 ? names : names.toReversed())
        turn[name] = await contenders[name].measure();
      turns.push(turn);
    }
    for (const name of names) await contenders[name].stop();
  }
  const summarise = (name, figure) => ({
    value: median(turns.map((turn) => turn[name][figure])),
    ratio: median(turns.map((turn) => turn[name][figure] / turn[names[0]][figure])),
  });
  const figuresOf = (name) => Object.keys(turns[0][name]).map((figure) => [figure, summarise(name, figure)]);
  return Object.fromEntries(names.map((name) => [name, Object.fromEntries(figuresOf(name))]));
}
