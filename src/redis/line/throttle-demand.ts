import type { LimitSettings } from '../../throttle/limit-settings.js';
import type { PerLimit } from '../../throttle/limits.js';
import type { RemoteState } from '../connection/remote-state.js';
import type { Demand } from './remote-line.js';

const NO_KEY = '-';

// Spaces part the terms, and a colon parts a name from a key. The rest is what RemoteState would write another way,
// where the scripts must arrive at the same name.
const UNSAFE_IN_KEY = /[~ %{}\p{Surrogate}]/gu;
const UNSAFE_IN_NAME = /[~ %{}\p{Surrogate}:]/gu;

/** A throttle's limits in the words of lua/throttle_demands.lua, and the keys that they are kept in. */
export class ThrottleLayout {
  /** The last parts of the shared limits' keys. */
  readonly sharedParts: string[];
  /** A caller's key completes each. */
  readonly ownKeys: string[];
  /** For each limit, whether it is a rate that is charged as a call starts. */
  readonly chargedAtStart: boolean[];
  /** Whether a call holds anything until its release, and so has a lease. */
  readonly needsLease: boolean;
  /** Whether the server keeps a receipt of a grant. */
  readonly leavesReceipt: boolean;
  readonly #lease: number;
  /** For each limit, the text before and after its weight and limit. */
  readonly #frames: [string, string][];
  // Most calls have the terms of the one before.
  #last: { weights: PerLimit; limits: PerLimit; text: string } | undefined;

  constructor(state: RemoteState, settings: LimitSettings<string>[], lease: number) {
    this.sharedParts = settings.filter((each) => !each.perKey).map(tagOf);
    this.ownKeys = state.keys(['pause', ...settings.filter((each) => each.perKey).map(tagOf)]);
    this.#frames = settings.map((each) => [
      ` ${tagOf(each)} ${each.perKey ? 'own' : 'all'} ${Number(holds(each))} `,
      ` ${each.interval ?? 0} ${each.burst ?? 0}`,
    ]);
    this.chargedAtStart = settings.map((each) => !holds(each));
    this.#lease = lease;
    this.needsLease = settings.some(holds);
    this.leavesReceipt = settings.some((each) => each.burst !== undefined && !holds(each));
  }

  /** The terms that follow the key. */
  textOf(weights: PerLimit, limits: PerLimit): string {
    const last = this.#last;
    const isSame = last?.limits === limits && weights.every((weight, at) => weight === last.weights[at]);
    if (isSame) return last.text;
    const parts = weights.map((weight, at) => this.#frames[at]?.join(`${weight} ${limits[at]}`));
    const text = [` ${this.#lease}`, ...parts].join('');
    this.#last = { weights, limits, text };
    return text;
  }
}

/** One call at a throttle. With no weights it names only a key. */
export class ThrottleDemand implements Demand {
  readonly key: string | undefined;
  readonly ownKeys: string[];
  weights: PerLimit;
  limits: PerLimit;
  onRefused: (() => void) | undefined;
  onDone: (() => void) | undefined;
  readonly #layout: ThrottleLayout;
  readonly #keyText: string;

  constructor(
    layout: ThrottleLayout,
    key: string | undefined,
    weights: PerLimit = [],
    limits: PerLimit = [],
  ) {
    const keyText = key === undefined ? NO_KEY : `:${escape(key, UNSAFE_IN_KEY)}`;
    this.key = key;
    this.ownKeys = key === undefined ? [] : layout.ownKeys.map((start) => start + keyText);
    this.weights = weights;
    this.limits = limits;
    this.#layout = layout;
    this.#keyText = keyText;
  }

  get text(): string {
    return this.#keyText + this.#layout.textOf(this.weights, this.limits);
  }
}

function holds({ interval, from }: LimitSettings<string>): boolean {
  return interval === undefined || from === 'end';
}

function tagOf({ name, interval, burst }: LimitSettings<string>): string {
  const kind = interval === undefined ? 'slots' : burst === undefined ? 'window' : 'bucket';
  return `${kind}:${escape(name, UNSAFE_IN_NAME)}`;
}

function escape(text: string, unsafe: RegExp): string {
  return text.replace(unsafe, (unit) => `~${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
}
