// A run as it stood at some moment, as HTML: a picture and its figures.
import type { Settings } from './settings.js';
import { type Call, DURATION, WINDOW } from './simulation.js';

const box = (from: number, to: number, y: number, height: number) =>
  to > from ? `M${from} ${y}H${to}v${height}H${from}z` : '';

const picture = (kind: string, label: string, height: number, paths: Record<string, string>) =>
  `<svg class="${kind}" role="img" aria-label="${label}" viewBox="0 0 ${DURATION} ${height}" preserveAspectRatio="none">
    ${Object.entries(paths)
      .map(([name, path]) => `<path class="${name}" d="${path}"/>`)
      .join('')}
  </svg>`;

/** A row for each call, the first at the top. */
function drawCalls(calls: Call[], now: number): string {
  const paths = { waiting: '', running: '', refused: '', quiet: '' };
  calls.forEach(({ tenant, asked, started, ended, isRefused }, row) => {
    const waitedUntil = Math.min(started, now);
    if (tenant === 'quiet') paths.quiet += box(asked, waitedUntil, row, 1);
    else paths.waiting += box(asked, waitedUntil, row, 1);
    paths[isRefused ? 'refused' : 'running'] += box(started, Math.min(ended, now), row, 1);
  });
  return picture('calls', 'Each call as it waits, runs or is refused', calls.length, paths);
}

/** How many requests reached the API in the second before each moment. The quota is halfway up. */
function drawArrivals(calls: Call[], quota: number, now: number): string {
  const STEP = 20;
  const paths = { within: '', refused: '', quota: `M0 ${quota}H${DURATION}` };
  for (let time = 0; time < now; time += STEP) {
    const count = calls.filter(({ arrived }) => arrived <= time && arrived > time - WINDOW).length;
    paths.within += box(time, time + STEP, 2 * quota, -Math.min(count, quota));
    if (count > quota) paths.refused += box(time, time + STEP, quota, quota - count);
  }
  return picture('arrivals', 'Arrivals in the last second, against the quota', 2 * quota, paths);
}

export function figuresAt(
  calls: Call[],
  { quota, quietLoad }: Settings,
  now: number,
): Record<string, string> {
  const arrived = calls.filter((call) => call.arrived <= now);
  const refused = arrived.filter((call) => call.isRefused).length;
  const onOffer = quota * Math.max(1, Math.ceil(now / WINDOW));
  const watched = calls.filter((call) => quietLoad === 0 || call.tenant === 'quiet');
  const longestWait = Math.max(0, ...watched.map((call) => Math.min(call.started, now) - call.asked));
  return {
    accepted: `${arrived.length - refused}`,
    refused: `${refused}`,
    'quota used': `${Math.round((100 * (arrived.length - refused)) / onOffer)}%`,
    [quietLoad === 0 ? 'longest wait' : 'quiet waits up to']: `${(longestWait / 1_000).toFixed(1)} s`,
  };
}

export function drawTimeline(calls: Call[], settings: Settings, now: number): string {
  const figures = Object.entries(figuresAt(calls, settings, now)).map(([name, value]) => {
    const isBad = name === 'refused' && value !== '0';
    return `<div${isBad ? ' class="bad"' : ''}><dt>${name}</dt><dd>${value}</dd></div>`;
  });
  return `<dl>${figures.join('')}</dl>
    ${drawCalls(calls, now)}
    ${drawArrivals(calls, settings.quota, now)}
    <div class="axis"><span>0 s</span><span>arrivals a second, and the quota</span><span>${DURATION / 1_000} s</span></div>`;
}
