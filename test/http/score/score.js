// Runs one job against each of many random servers, on a fake clock, and sums up how a client fared.
import { installClock, range, settle } from '../../helpers/async.js';
import { bestTime, drawScene, randomOf, serverOf } from './scenes.js';

export const DEFAULTS = {
  seed: 1,
  cases: 540,
  spans: [1, 1, 10, 60, 60],
  latencies: [30, 150, 600],
  concurrency: 64,
};
/** A job that takes this many times as long as it need counts as unfinished. */
const TOO_SLOW = 20;

const sleep = (millis) => new Promise((resolve) => setTimeout(resolve, millis));

function fetchTo(scene, random, counts) {
  const { latency, stray, strayStatus, bare } = scene;
  const ask = serverOf(scene);
  // A slow reply is slow on the server, so its refusal still comes quickly.
  const way = scene.meter === 'at once' ? 0.2 : Math.min(0.2, 120 / latency);
  const jittered = (share) => latency * share * (0.5 + random());
  return async () => {
    await sleep(jittered(way));
    const [isStray, work] = [random() < stray, jittered(1 - 2 * way)];
    const { ok, isDown, headers } = isStray ? {} : ask(performance.now(), work);
    const said = headers?.();
    // No client can avoid a stray refusal, so those are not counted.
    if (!ok && !isStray) counts.refused++;
    if (ok) await sleep(work);
    const date = new Date().toUTCString();
    await sleep(jittered(way));
    const status = ok ? 200 : isStray ? strayStatus : isDown ? 503 : 429;
    return new Response(null, { status, headers: { ...(ok && random() < bare ? {} : said), date } });
  };
}

/** `makeClient({ fetch, concurrency })` gives a function from a URL to a response. */
export async function play(scene, makeClient, random) {
  const { calls, clients, concurrency } = scene;
  // Node loads it lazily, with the real timers.
  new Response();
  const [clock, unseeded] = [installClock(), Math.random];
  // For a client's jitter.
  Math.random = random;
  try {
    clock.setSystemTime(1.8e12 + Math.floor(random() * 1_000));
    const counts = { refused: 0, accepted: 0, settled: 0 };
    const fetch = fetchTo(scene, random, counts);
    const fleet = range(clients).map(() => makeClient({ fetch, concurrency }));
    const count = (response) => {
      counts.settled++;
      if (response?.ok) counts.accepted++;
    };
    for (const call of range(calls))
      fleet[call % clients](`https://api.example/items/${call}`).then(count, count);
    const best = bestTime(scene);
    const isOver = () =>
      counts.settled === calls || performance.now() >= TOO_SLOW * best || clock.countTimers() === 0;
    for (await settle(); !isOver(); await settle()) clock.next();
    const failed = calls - counts.accepted;
    const pace = failed > 0 ? 0 : Math.min(1, best / performance.now());
    return { ...scene, refused: counts.refused / calls, failed, pace };
  } finally {
    Math.random = unseeded;
    clock.uninstall();
  }
}

/** The outcome of each case whose kind has `only` in its name. */
export async function playAll(makeClient, { only = '', ...given }) {
  const settings = { ...DEFAULTS, ...given };
  const outcomes = [];
  for (const index of range(settings.cases)) {
    const random = randomOf(settings.seed * 1e5 + index);
    const scene = drawScene(index, random, settings);
    if (scene.kind.includes(only))
      outcomes.push({ seed: settings.seed, index, ...(await play(scene, makeClient, random)) });
  }
  return outcomes;
}

export const percent = (share) => Math.round(1_000 * share) / 10;

/** In percent, but for the counts of cases. */
export function summarise(outcomes) {
  const mean = (field) =>
    percent(outcomes.reduce((sum, outcome) => sum + outcome[field], 0) / outcomes.length);
  const paces = outcomes.map(({ pace }) => pace).sort((a, b) => a - b);
  return {
    cases: outcomes.length,
    pace: mean('pace'),
    slowestTenth: percent(paces[Math.floor(0.1 * (paces.length - 1))]),
    refused: mean('refused'),
    unfinished: outcomes.filter(({ failed }) => failed > 0).length,
  };
}
