import type { Claim, ClaimedLimit, Label, ObservedCore } from '../semaphore/observer.js';
import { quote } from '../support/checks.js';
import { type Origin, Place, type Wait } from './records.js';
import type { Site } from './sites.js';

interface Asked {
  readonly places: [Place, ...Place[]];
  readonly weights: number[];
}

const LONGEST_KEY = 100;
// A wait on a primitive that has been collected can never end, so the latest of them are kept for their finding.
const MOST_ABANDONED = 100;

// Not the watcher's, so that a second one knows what was made under the first.
const sitesByLabel = new WeakMap<Label, Site | undefined>();

/** Finds the record for a primitive, a key or a limit, and knows which are in use. */
export class Places {
  readonly origins = new Map<string, Origin>();
  /** Those that are wanted or held. */
  readonly inUse = new Set<Place>();
  readonly #originsByLabel = new WeakMap<Label, Origin>();
  readonly #bySubject = new WeakMap<object, Place>();
  readonly #abandoned = new Set<Place>();
  readonly #collected = new FinalizationRegistry<Place>((place) => this.#abandon(place));

  made(label: Label, site: Site | undefined): void {
    sitesByLabel.set(label, site);
  }

  originOf(label: Label): Origin {
    let origin = this.#originsByLabel.get(label);
    if (origin !== undefined) return origin;
    const { owner, resource, kind } = label;
    const site = sitesByLabel.get(label);
    const id = `${owner} ${resource} ${site?.text}`;
    origin = this.origins.get(id) ?? { owner, resource, kind, site, grants: 0, totalWait: 0, longestWait: 0 };
    this.origins.set(id, origin);
    this.#originsByLabel.set(label, origin);
    return origin;
  }

  ofCore(core: ObservedCore): Place {
    const { label, key } = core;
    return key === undefined
      ? this.ofLabel(label)
      : (this.#bySubject.get(core) ?? this.#add(core, label, showKey(key)));
  }

  ofLabel(label: Label): Place {
    return this.#bySubject.get(label) ?? this.#add(label, label, '');
  }

  ofWaitingClaim(label: Label, claim: Claim): Asked {
    return this.#ofClaim(label, claim, (place, limit) => (place.blocks ??= blocksWhileFull(place, limit)));
  }

  ofGrantedClaim(label: Label, claim: Claim): Asked {
    return this.#ofClaim(label, claim, (_place, _limit, weight) => weight > 0);
  }

  /** Call it when a place's waits or holds have changed. It takes the primitive's label when they have grown. */
  update(place: Place, label?: Label): void {
    if (!place.isWanted && place.holds.size === 0) {
      if (this.inUse.delete(place)) this.#collected.unregister(place);
    } else if (label !== undefined && !this.inUse.has(place)) {
      this.inUse.add(place);
      this.#collected.register(label, place, place);
    }
  }

  /** A throttle's call is at its key, and at those limits that `isAt` picks of the ones that can be held for long. */
  #ofClaim(
    label: Label,
    { state, weights }: Claim,
    isAt: (place: Place, limit: ClaimedLimit, weight: number) => unknown,
  ): Asked {
    const key =
      this.#bySubject.get(state) ??
      this.#add(state, label, state.key === undefined ? '' : showKey(state.key));
    const asked: Asked = { places: [key], weights: [1] };
    state.usages.forEach((limit, index) => {
      if (!limit.isHeldToEnd) return;
      const { name, perKey } = limit.settings;
      const place =
        this.#bySubject.get(limit) ??
        this.#add(limit, label, `limit ${quote(name)}${perKey ? ` of ${key.detail}` : ''}`);
      if (!isAt(place, limit, weights[index] as number)) return;
      asked.places.push(place);
      asked.weights.push(weights[index] as number);
    });
    return asked;
  }

  #add(subject: object, label: Label, detail: string): Place {
    const place = new Place(this.originOf(label), detail);
    if (label.kind === 'held' || label.kind === 'signal' || label.kind === 'slot')
      place.blocks = blocksUntilRelease(place);
    this.#bySubject.set(subject, place);
    return place;
  }

  #abandon(place: Place): void {
    if (place.waits.size === 0) return void this.inUse.delete(place);
    this.#abandoned.add(place);
    for (const oldest of this.#abandoned) {
      if (this.#abandoned.size <= MOST_ABANDONED) break;
      this.#abandoned.delete(oldest);
      this.inUse.delete(oldest);
    }
  }
}

function showKey(key: unknown): string {
  const text = quote(key);
  return text.length > LONGEST_KEY ? `${text.slice(0, LONGEST_KEY)}…` : text;
}

/** It asks about waits that have given up too, for which there may be room by now. */
function blocksUntilRelease(place: Place): (wait: Wait) => boolean {
  const { kind } = place.origin;
  return ({ weights: [weight] }) => {
    if (kind === 'signal' && place.holds.size === 0 && place.taken <= 0) return false;
    const core = place.core?.deref();
    if (core === undefined) return true;
    if (core.closed || (kind === 'held' && core.capacity === 0)) return false;
    return core.waiting > 0 || (weight as number) > core.capacity - core.taken;
  };
}

function blocksWhileFull(place: Place, limit: ClaimedLimit): (wait: Wait) => boolean {
  const reference = new WeakRef(limit);
  return ({ places, weights }) =>
    reference.deref()?.needsRelease(weights[places.indexOf(place)] as number) ?? place.holds.size > 0;
}
