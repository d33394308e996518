import { OverflowError } from '../support/buffer-errors.js';
import { checkLimit, checkNumber, complaint, quote } from '../support/checks.js';
import { ClosedError } from '../support/wait-errors.js';
import type { Limit, Weights } from './options.js';
import {
  changeSettings,
  fieldsOf,
  type LimitChange,
  type LimitSettings,
  toSettings,
} from './limit-settings.js';

/** One number for each limit, in the order of their definition. Names are resolved once, as a call arrives. */
export type PerLimit = readonly number[];

/** A throttle's limits, and the checks of what a call asks of them. `RedisThrottle` shares it, and so its errors. */
export class Limits<K> {
  readonly settings: LimitSettings<K>[];
  readonly #indexes: Map<unknown, number>;
  readonly #ones: PerLimit;
  readonly #firstPerKey: LimitSettings<K> | undefined;
  // Kept while no limit is a function, so that a call needs no list of its own.
  #fixedLimits: PerLimit | undefined;
  /** The name of the limit whose function is running. */
  #asking: string | undefined;

  constructor(limits: Record<string, Limit<K>>) {
    const names = fieldsOf('limits', limits);
    if (names.length === 0) throw new RangeError(complaint('limits', 'at least one limit', limits));
    this.settings = names.map((name) => toSettings(name, limits[name] as Limit<K>));
    this.#indexes = new Map(names.map((name, index) => [name, index]));
    this.#ones = names.map(() => 1);
    this.#firstPerKey = this.settings.find(({ perKey }) => perKey);
  }

  indexOf(name: unknown, argument: string): number {
    const index = this.#indexes.get(name);
    if (index !== undefined) return index;
    const known = [...this.#indexes.keys()].join(', ');
    throw new RangeError(`${argument} names the unknown limit ${quote(name)}; there are ${known}`);
  }

  /** Checks a change, and gives the settings that it would lead to. */
  changed(index: number, change: LimitChange<K>): LimitSettings<K> {
    // The answers that are being gathered would overwrite it.
    if (this.#asking !== undefined) {
      throw new TypeError(`configure() cannot be called from the function limits.${this.#asking}.limit`);
    }
    return changeSettings(this.settings[index] as LimitSettings<K>, change);
  }

  replace(index: number, settings: LimitSettings<K>): void {
    this.settings[index] = settings;
    this.#fixedLimits = undefined;
  }

  /** Checks the key, and asks each function for its limit. */
  limitsFor(key: K | undefined): PerLimit {
    if (key === undefined && this.#firstPerKey !== undefined) {
      throw new TypeError(complaint('key', `given, since limits.${this.#firstPerKey.name} is perKey`, key));
    }
    if (this.#fixedLimits !== undefined) return this.#fixedLimits;
    const limits = this.settings.map((settings) => this.limitFor(settings, key as K));
    if (this.settings.every(({ limit }) => typeof limit === 'number')) this.#fixedLimits = limits;
    return limits;
  }

  limitFor({ name, limit }: LimitSettings<K>, key: K): number {
    if (typeof limit === 'number') return limit;
    const outer = this.#asking;
    this.#asking = name;
    try {
      return checkLimit(`the result of limits.${name}.limit`, limit(key), 0);
    } finally {
      this.#asking = outer;
    }
  }

  /** A call's weights, with 1 for each that it leaves out. */
  weightsOf(named: Weights<string> | undefined): PerLimit {
    return named === undefined ? this.#ones : this.adjusted(this.#ones, named);
  }

  /** A copy of `weights`, with the named ones replaced. */
  adjusted(weights: PerLimit, named: Weights<string>): PerLimit {
    const result = weights.slice();
    for (const name of fieldsOf('weights', named)) {
      const index = this.indexOf(name, 'weights');
      const weight = named[name];
      if (weight === undefined) continue;
      // Checked here first, since putting the argument's name together costs more than the rest.
      result[index] = isWeight(weight)
        ? weight
        : checkNumber(`weights.${name}`, weight, 'an integer >= 0', isWeight);
    }
    return result;
  }
}

function isWeight(weight: number): boolean {
  return Number.isSafeInteger(weight) && weight >= 0;
}

export function checkMaxWaiting(maxWaiting: number | undefined): void {
  if (maxWaiting !== undefined) checkLimit('maxWaiting', maxWaiting, 0);
}

export function tooManyWaiting(maxWaiting: number): OverflowError {
  return new OverflowError(`The call would have to wait, and maxWaiting of ${maxWaiting} is reached`);
}

export function releasedError(): ClosedError {
  return new ClosedError('The permit is released, so it cannot be adjusted');
}
