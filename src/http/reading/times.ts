import { parseDecimal, toWait } from '../../retry/headers.js';
import { parseHttpDate } from '../../retry/http-date.js';

/** When a reply is read. */
export interface Moment {
  /** The Unix time on the server, and never later. */
  readonly now: number;
  /** How long a cache has kept the reply, as its `Date` shows; else 0. */
  readonly age: number;
}

// ISO 8601 with a zone, or what JavaScript's `String(date)` gives. `Date.parse` alone would find a date in "-5".
const DATE =
  /^(\d{4}-\d\d-\d\dT\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:?\d\d)|\w{3} \w{3} \d\d \d{4} [\d:]{8} GMT[+-]\d{4}( \(.*\))?)$/;
const DURATION = /^(?=.)(?:(\d+)h)?(?:(\d+)m)?(?:([\d.]+)s)?(?:([\d.]+)ms)?$/;
const LONGEST_TIME = 100;
const WINDOW_WORD = /(?:\b|^app)([1-9]\d{0,2})?(sec|min|hour|da[yi]|week|month)(?:ond|ute)?(?:s|ly)?\b/;
const SECONDS_IN: Record<string, number> = {
  sec: 1,
  min: 60,
  hour: 3_600,
  day: 86_400,
  dai: 86_400,
  week: 604_800,
  month: 2_678_400,
};

/** The milliseconds until a time that is given as seconds, a Unix time, a date, or a duration such as "2m59.56s". */
export function parseWait(text: string, { now, age }: Moment): number | undefined {
  if (text === '' || text.length > LONGEST_TIME) return undefined;
  const [duration, hours = 0, minutes = 0, seconds = 0, millis = 0] = DURATION.exec(text) ?? [];
  const span = duration
    ? (Number(hours) * 60 + Number(minutes)) * 60_000 + Number(`${seconds}e3`) + Number(millis)
    : parseDecimal(text, 3);
  const wait =
    span === undefined
      ? (DATE.test(text) ? Date.parse(text) : (parseHttpDate(text, now) ?? NaN)) - now
      : (toWait(span, now) as number) - (span < 1e12 ? age : 0);
  return Number.isNaN(wait) ? undefined : Math.max(0, wait);
}

/** By how much such a time may be late: a second, unless it has a fraction, a unit or 13 digits. */
export function roundingOf(text: string): number {
  return /\.\d|[hms]$|\d{13}/.test(text) ? 0 : 1_000;
}

/** The length of the window that a quota's name states, as "minute", "daily" and "user-24hour" do. */
export function windowIn(name: string): number | undefined {
  const [, count, unit] = WINDOW_WORD.exec(name) ?? [];
  return unit === undefined ? undefined : Number(count ?? 1) * (SECONDS_IN[unit] as number) * 1_000;
}
