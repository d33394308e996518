// A run as it stood at some moment, as HTML: a picture and its figures.
import type { Settings } from './settings.js';
import { type Call, outageOf, WINDOW } from './simulation.js';

/** What a colour of the picture stands for. */
export const KINDS = {
  waiting: 'waiting',
  running: 'running',
  refused: 'refused',
  failed: 'failed for good',
  quiet: 'quiet tenant waiting',
};

export type Kind = keyof typeof KINDS;
export type Figure = 'accepted' | 'refused' | 'failed' | 'time' | 'quota used' | 'longest wait';

export interface Run {
  /** The client's name. */
  readonly label: string;
  readonly calls: Call[];
  readonly settings: Settings;
  readonly kinds: Kind[];
  readonly figures: Figure[];
  /** The end of the time axis. */
  readonly duration: number;
}

const box = (from: number, to: number, y: number, height: number) =>
  to > from ? `M${from} ${y}H${to}v${height}H${from}z` : '';

const picture = (kind: string, label: string, size: [number, number], paths: [string, string][]) =>
  `<svg class="${kind}" role="img" aria-label="${label}" viewBox="0 0 ${size.join(' ')}" preserveAspectRatio="none">
    ${paths.map(([name, path]) => `<path class="${name}" d="${path}"/>`).join('')}
  </svg>`;

const inSeconds = (millis: number) => `${(millis / 1_000).toFixed(1)} s`;

/** A row for each call, the first at the top. */
function drawCalls({ calls, settings, kinds, duration }: Run, now: number): string {
  const paths = { waiting: '', running: '', refused: '', failed: '', quiet: '' };
  calls.forEach(({ tenant, asked, attempts, ended, hasFailed }, row) => {
    const paint = (kind: Kind, from: number, to: number) =>
      (paths[kind] += box(from, Math.min(to, now), row, 1));
    const waiting = tenant === 'quiet' ? 'quiet' : 'waiting';
    let waitsSince = asked;
    for (const attempt of attempts) {
      paint(waiting, waitsSince, attempt.started);
      paint(attempt.isRefused ? 'refused' : 'running', attempt.started, attempt.ended);
      waitsSince = attempt.ended;
    }
    paint(hasFailed ? 'failed' : waiting, waitsSince, hasFailed ? Infinity : ended);
  });
  const shown = kinds.map((kind): [string, string] => [kind, paths[kind]]);
  const [downFrom, downUntil] = outageOf(settings);
  shown.push(['outage', box(downFrom, Math.min(downUntil, now), 0, calls.length)]);
  return picture('calls', 'Each call as it waits, runs or is refused', [duration, calls.length], shown);
}

/** How many requests reached the API in the second before each moment. The quota is halfway up. */
function drawArrivals({ calls, settings: { quota }, duration }: Run, now: number): string {
  const step = duration / 400;
  const arrivals = calls.flatMap(({ attempts }) => attempts.map(({ arrived }) => arrived));
  const paths = { within: '', refused: '', quota: `M0 ${quota}H${duration}` };
  for (let time = 0; time < now; time += step) {
    const count = arrivals.filter((arrived) => arrived <= time && arrived > time - WINDOW).length;
    paths.within += box(time, time + step, 2 * quota, -Math.min(count, quota));
    if (count > quota) paths.refused += box(time, time + step, quota, quota - count);
  }
  const label = 'Arrivals in the last second, against the quota';
  return picture('arrivals', label, [duration, 2 * quota], Object.entries(paths));
}

export const lastEnd = (calls: Call[]): number => Math.max(...calls.map(({ ended }) => ended));

/** The name and the value of each of the run's figures. */
export function figuresAt({ calls, settings, figures }: Run, now: number): [string, string][] {
  const { quota, quietLoad } = settings;
  const arrived = calls.flatMap(({ attempts }) => attempts).filter((attempt) => attempt.arrived <= now);
  const accepted = arrived.filter(({ isRefused }) => !isRefused).length;
  const onOffer = quota * Math.max(1, Math.ceil(now / WINDOW));
  const watched = calls.filter((call) => quietLoad === 0 || call.tenant === 'quiet');
  const waits = watched.map(({ asked, attempts }) => Math.min(attempts[0]?.started ?? now, now) - asked);
  const values = {
    accepted,
    refused: arrived.length - accepted,
    failed: calls.filter(({ hasFailed, ended }) => hasFailed && ended <= now).length,
    time: inSeconds(Math.min(lastEnd(calls), now)),
    'quota used': `${Math.round((100 * accepted) / onOffer)}%`,
    'longest wait': inSeconds(Math.max(0, ...waits)),
  };
  return figures.map((figure) => [
    figure === 'longest wait' && quietLoad > 0 ? 'quiet waits up to' : figure,
    `${values[figure]}`,
  ]);
}

export function drawTimeline(run: Run, now: number): string {
  const figures = figuresAt(run, now).map(([name, value]) => {
    const isBad = ['refused', 'failed'].includes(name) && value !== '0';
    return `<div${isBad ? ` class="${name}"` : ''}><dt>${name}</dt><dd>${value}</dd></div>`;
  });
  return `<dl>${figures.join('')}</dl>
    ${drawCalls(run, now)}
    ${drawArrivals(run, now)}
    <div class="axis"><span>0 s</span><span>arrivals a second, and the quota</span><span>${run.duration / 1_000} s</span></div>`;
}
