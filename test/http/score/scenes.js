// Draws servers at random: a meter, a voice, a limit, a window, a latency and a job, and in one case of three trouble.
import { meters, otherMeters, voices } from './meters.js';

const [METERS, VOICES] = [Object.keys(meters), Object.keys(voices)];
const ANNOUNCING = VOICES.slice(0, 4);

const stray = (pick) => ({ stray: pick([0.01, 0.03, 0.08]), strayStatus: pick([429, 503]) });
const TROUBLES = {
  'stray refusals': stray,
  'stray refusals, no limit': (pick) => ({
    ...stray(pick),
    meter: 'no limit',
    voice: 'silent',
    limit: 100,
    windows: 40,
    latency: pick([150, 600]),
  }),
  outage: () => ({}),
  'limit changes': (pick) => ({ factor: pick([0.5, 3]) }),
  'bare replies': (pick) => ({ bare: 0.25, voice: pick(ANNOUNCING) }),
  'limit at once': (pick) => ({
    meter: 'at once',
    voice: pick(['Retry-After only', 'silent']),
    limit: pick([2, 5, 20]),
    windows: 150,
    latency: pick([600, 3_000]),
  }),
};

/** Gives seeded numbers from 0 to below 1. */
export function randomOf(seed) {
  return () => {
    seed = (seed + 0x6d2b79f5) | 0;
    let bits = Math.imul(seed ^ (seed >>> 15), seed | 1);
    bits ^= bits + Math.imul(bits ^ (bits >>> 7), bits | 61);
    return ((bits ^ (bits >>> 14)) >>> 0) / 2 ** 32;
  };
}

/** The calm cases go through every meter with every voice. `spans` are windows in seconds. */
export function drawScene(index, random, { spans, latencies, concurrency }) {
  const pick = (list) => list[Math.floor(random() * list.length)];
  const calm = index - Math.floor(index / 3);
  const span = 1_000 * pick(spans);
  const isShort = span < 5_000;
  const scene = {
    voice: VOICES[calm % 6],
    meter: METERS[Math.floor(calm / 6) % 6],
    span,
    phase: random(),
    limit: pick(isShort ? [3, 10, 25, 50] : [10, 30, 60, 100]),
    windows: pick(isShort ? [20, 60] : [4, 15]),
    latency: pick(latencies),
    clients: pick([1, 1, 1, 4]),
    concurrency,
    stray: 0,
    bare: 0,
    factor: 1,
  };
  const said = ANNOUNCING.includes(scene.voice) ? 'announced' : scene.voice;
  scene.kind = `${said}, ${scene.clients > 1 ? 'shared' : 'alone'}`;
  if (index % 3 === 2) {
    const [kind, drawTrouble] = Object.entries(TROUBLES)[Math.floor(index / 3) % 6];
    const common = { kind, clients: 1, windows: isShort ? 60 : 15, meter: pick(METERS), voice: pick(VOICES) };
    Object.assign(scene, common, drawTrouble(pick));
  }
  const refusalsCount = scene.meter === 'sliding counter' && random() < 0.3;
  return { ...scene, calls: scene.limit * scene.windows, refusalsCount };
}

/** An outage takes the second quarter of the job's usual time, and a limit changes after the first. */
export function serverOf(scene) {
  const plan = { ...scene };
  const ask = { ...meters, ...otherMeters }[scene.meter](plan);
  const quarter = (scene.span * scene.windows) / 4;
  return (now, holds) => {
    if (scene.kind === 'outage' && now > quarter && now < 2 * quarter) return { ok: false, isDown: true };
    if (now > quarter) plan.limit = Math.ceil(scene.limit * scene.factor);
    const state = ask(now, holds);
    return { ok: state.ok, headers: () => voices[scene.voice](state, plan) };
  };
}

/** When the last reply comes, for a client that knows the server's state and never risks a refusal. */
export function bestTime(scene) {
  const { limit, span, calls, latency, clients, concurrency, meter, stray } = scene;
  // No client can know that a slot is free before its reply has come.
  if (meter === 'at once') return (calls / limit) * latency;
  const ask = serverOf({ ...scene, refusalsCount: false });
  const arrivals = [];
  for (let now = 0; arrivals.length < calls;) {
    now = Math.max(now, (arrivals.at(-concurrency * clients) ?? -Infinity) + latency / (1 - stray));
    if (ask(now).ok) arrivals.push(now);
    else now += span / limit / 50;
  }
  return arrivals.at(-1) + latency;
}
