// Prints the pace, refusals and failures of each client, under AdaptiveThrottle and alone:
// bench.js [CLIENT...] [--rounds N]
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { AdaptiveThrottle } from '../../../dist/esm/http/index.js';
import { fail } from '../../runner/commands.js';
import { CALLS, LATENCY, PER_SECOND, quota, runJob } from './job.js';
import { provideSdks } from './project.js';

provideSdks();
const { CLIENTS } = await import('./clients.js');

const { positionals, values } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: 'string', default: '1' } },
});
const rounds = Number(values.rounds);
if (!(rounds > 0 && rounds % 2 === 1))
  fail(`--rounds must be an odd number, to have a median, got "${values.rounds}".`);

/** The jobs overlap, but their first bursts, which take the CPU, do not. */
const STAGGER = 5_000;
const MOST_SECONDS = 60;
/** A process that is busier than this sends late, and is refused less than it should be. */
const MOST_UTILIZATION = 0.4;
/** The bucket starts full, and the rest of the calls wait for it to refill. */
const LEAST_SECONDS = (CALLS - PER_SECOND) / PER_SECOND + LATENCY / 1_000;

const PEERS = {
  '@aws-sdk/client-dynamodb': [
    { how: 'alone, adaptive mode', options: { retryMode: 'adaptive' } },
    { how: 'alone, adaptive mode, 10 attempts', options: { retryMode: 'adaptive', maxAttempts: 10 } },
  ],
};

function rowsOf(name) {
  if (!Object.hasOwn(CLIENTS, name))
    fail(`There is no client "${name}". Choose from ${Object.keys(CLIENTS).join(', ')}.`);
  const { retriesOff } = CLIENTS[name];
  return [
    ...(retriesOff
      ? [{ how: '`AdaptiveThrottle`, retries off', options: retriesOff, isThrottled: true }]
      : []),
    { how: '`AdaptiveThrottle`, as it comes', isThrottled: true },
    { how: 'alone, as it comes' },
    ...(PEERS[name] ?? []),
  ].map((row) => ({ name, ...row, runs: [] }));
}

async function measure({ name, options, isThrottled }) {
  const decide = quota(PER_SECOND);
  const job = runJob(CLIENTS[name], {
    options,
    decide,
    throttle: isThrottled ? new AdaptiveThrottle() : undefined,
  });
  const { seconds = Infinity } = await Promise.race([job, sleep(MOST_SECONDS * 1_000, {})]);
  return { seconds, refused: decide.refused, failed: CALLS - decide.done.length };
}

function cellsOf({ name, how, runs }) {
  const sorted = (field) => runs.map((run) => run[field]).sort((a, b) => a - b);
  const [seconds, refused, failed] = ['seconds', 'refused', 'failed'].map(
    (field) => sorted(field)[rounds >> 1],
  );
  const mostFailed = sorted('failed').at(-1);
  return [
    `\`${name}\``,
    how,
    seconds < Infinity ? seconds.toFixed(1) : `over ${MOST_SECONDS}`,
    failed === 0 ? `${Math.round((100 * LEAST_SECONDS) / seconds)}%` : '',
    refused,
    failed === 0 && mostFailed > 0 ? `0, but once ${mostFailed}` : failed,
  ];
}

const rows = (positionals.length > 0 ? positionals : Object.keys(CLIENTS)).flatMap(rowsOf);
// A client loads much of its code at its first call.
for (const { name } of rows) await runJob(CLIENTS[name], { ids: ['call-0'] });

const turns = Array(rounds).fill(rows).flat();
const atStart = performance.eventLoopUtilization();
await Promise.all(
  turns.map((row, turn) => sleep(turn * STAGGER).then(async () => row.runs.push(await measure(row)))),
);

const { utilization } = performance.eventLoopUtilization(atStart);
if (utilization > MOST_UTILIZATION)
  console.error(
    `The process was busy ${Math.round(100 * utilization)}% of the time. Do not trust these figures.`,
  );

const head = ['client', 'how', 'seconds', 'pace', 'refused', 'failed'];
const table = [head, head.map(() => '---'), ...rows.map(cellsOf)].map((cells) => `| ${cells.join(' | ')} |`);
const method = `${CALLS} calls at once, against a token bucket of ${PER_SECOND} a second that announces nothing and answers in ${LATENCY} ms. ${rounds > 1 ? `Medians of ${rounds} runs` : 'One run each'}. Pace is the least possible time, ${LEAST_SECONDS.toFixed(1)} s, over the time taken, for a job that did every call. A call that is not done in ${MOST_SECONDS} s has failed.`;
// A job that was given up on may retry for half an hour.
process.stdout.write(`${table.join('\n')}\n\n${method}\n`, () => process.exit());
