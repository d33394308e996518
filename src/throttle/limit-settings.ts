import {
  checkBoolean,
  checkCount,
  checkLimit,
  checkPeriod,
  complaint,
  quote,
  unknownChoice,
} from '../support/checks.js';
import type { Limit } from './options.js';

/** A user's {@link Limit}, checked, copied and with the defaults filled in. */
export interface LimitSettings<K> {
  readonly name: string;
  readonly limit: number | ((key: K) => number);
  readonly interval: number | undefined;
  readonly burst: number | undefined;
  readonly from: 'start' | 'end';
  readonly perKey: boolean;
}

export type LimitChange<K> = { [Field in 'limit' | 'interval' | 'burst']?: Limit<K>[Field] | undefined };

const NUMBERS = ['limit', 'interval', 'burst'];

export function toSettings<K>(name: string, given: Limit<K>): LimitSettings<K> {
  const path = `limits.${name}`;
  checkFields(path, given, [...NUMBERS, 'from', 'perKey']);
  const { limit, interval, burst, from = 'start', perKey = false } = given;
  checkBoolean(`${path}.perKey`, perKey);
  if (typeof limit !== 'function') checkLimit(`${path}.limit`, limit, 0);
  else if (!perKey) throw new TypeError(`${path}.limit is a function, which needs perKey`);
  if (from !== 'start' && from !== 'end') throw unknownChoice(`${path}.from`, '"start" or "end"', from);
  if (burst !== undefined) checkCount(`${path}.burst`, burst);
  if (interval !== undefined) checkPeriod(`${path}.interval`, interval);
  else if (burst !== undefined || given.from !== undefined) {
    throw new TypeError(`${path}.${burst === undefined ? 'from' : 'burst'} needs an interval`);
  }
  return { name, limit, interval, burst, from, perKey };
}

/** The limit with other numbers. Its kind cannot change, since what was counted could not be carried over. */
export function changeSettings<K>(settings: LimitSettings<K>, change: LimitChange<K>): LimitSettings<K> {
  const { name, from, perKey } = settings;
  checkFields(`the change to limits.${name}`, change, NUMBERS);
  const { limit = settings.limit, interval = settings.interval, burst = settings.burst } = change;
  for (const field of ['interval', 'burst'] as const) {
    if (settings[field] === undefined && change[field] !== undefined) {
      throw new TypeError(`limits.${name} has no ${field}, and its kind cannot change`);
    }
  }
  return { ...toSettings(name, { limit, interval, burst, perKey }), from };
}

/** The error for a weight that could never fit, if it is one. A limit of 0 is a pause, and refuses none. */
export function tooHeavy<K>(
  { name, burst }: LimitSettings<K>,
  limit: number,
  weight: number,
): RangeError | undefined {
  if (weight <= (burst ?? (limit || Infinity))) return undefined;
  const bound = burst === undefined ? `limit of ${limit}` : `burst of ${burst}`;
  return new RangeError(complaint(`weights.${name}`, `at most the ${bound}`, weight));
}

/** A list or a `Map` has no fields, and would pass for an empty object. */
export function fieldsOf(path: string, value: unknown): string[] {
  if (typeof value === 'object' && value !== null && !(Symbol.iterator in value)) return Object.keys(value);
  throw new TypeError(complaint(path, 'a plain object', value));
}

function checkFields(path: string, value: unknown, known: string[]): void {
  const unknown = fieldsOf(path, value).find((field) => !known.includes(field));
  if (unknown !== undefined) {
    throw new TypeError(`${path} has the unknown field ${quote(unknown)}; it can have ${known.join(', ')}`);
  }
}
