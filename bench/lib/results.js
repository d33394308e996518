// The stored results: { [suite]: { [workload]: { title, calls?, machine, rounds, figures } } }. A figure has a `unit`,
// which way is `better`, and a row for each contender, ours first, with its `value` and its `ratio` to ours.
import { readFileSync } from 'node:fs';

export const RESULTS = new URL('../results.json', import.meta.url);

const QUOTA_UNITS = {
  pace: '% of the best possible pace',
  refused: 'refused in a run',
  failed: 'failed in a run',
};

export const readResults = () => JSON.parse(readFileSync(RESULTS, 'utf8'));

function betterByUnit(unit) {
  if (/\b(per second|a second)$|\/s$/.test(unit)) return 'higher';
  if (/(^|, )(ns|µs|ms|s|bytes)$/.test(unit)) return 'lower';
  return undefined;
}

// A ratio to a figure of 0 says nothing.
const stored = (number) => (Number.isFinite(number) ? Number(number.toPrecision(4)) : undefined);

/**
 * The figures in what `compare` returned. A time or a size is better lower, and a rate per second higher. For any
 * other unit the workload's `better` says, as 'lower' or 'higher' or an object of those by unit. Otherwise, or with
 * 'neither', there is no winner.
 */
export function toFigures({ better }, compared) {
  return Object.keys(compared.waitline).map((unit) => ({
    unit,
    better: (typeof better === 'string' ? better : better?.[unit]) ?? betterByUnit(unit),
    rows: Object.entries(compared)
      .filter(([, figures]) => unit in figures)
      .map(([name, { [unit]: figure }]) => ({
        name,
        value: stored(figure.value),
        ratio: stored(figure.ratio),
      })),
  }));
}

/** `results` with one workload's replaced. The suite follows the order of `keys`, and loses the workloads not in it. */
export function withResult(results, suite, keys, key, result) {
  const known = { ...results[suite], [key]: result };
  const entries = keys.filter((each) => each in known).map((each) => [each, known[each]]);
  return { ...results, [suite]: Object.fromEntries(entries) };
}

/** How many times as good as this row's contender waitline is; `undefined` if that cannot be said. */
export function leadOver({ name, ratio }, better) {
  if (name === 'waitline' || better === undefined || better === 'neither' || !(ratio > 0)) return undefined;
  return better === 'lower' ? ratio : 1 / ratio;
}

/** Whether a workload is a race against an API's quota, which no one ratio can sum up. */
export const isQuota = ({ figures }) => figures.some(({ unit }) => unit === QUOTA_UNITS.pace);

/** Each contender of a quota workload, with its `pace`, `refused` and `failed`: `undefined` where not measured. */
export function quotaOutcomes({ figures }) {
  const rowsOf = (figure) => figures.find(({ unit }) => unit === QUOTA_UNITS[figure])?.rows ?? [];
  return rowsOf('pace').map(({ name, value: pace }) => {
    const valueOf = (figure) => rowsOf(figure).find((row) => row.name === name)?.value;
    return { name, pace, refused: valueOf('refused'), failed: valueOf('failed') };
  });
}

/** In brackets if calls failed: a contender that gives up finishes early, at any pace. */
export function paceInWords({ pace, failed }) {
  const words = pace < 999.5 ? `${Math.round(pace)}%` : '>999%';
  return failed > 0 ? `(${words})` : words;
}
