import type { Core } from '../semaphore/core.js';
import type { Label } from '../semaphore/label.js';
import { quote } from '../support/checks.js';
import type { LocalCall as Call } from '../throttle/call.js';
import type { Usage as Gauge } from '../throttle/usage.js';
import { type Origin, Place } from './records.js';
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
  /** Those with a wait or a hold. */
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
    const { owner, resource } = label;
    const site = sitesByLabel.get(label);
    const id = `${owner} ${resource} ${site?.text}`;
    origin = this.origins.get(id) ?? { owner, resource, site, grants: 0, totalWait: 0, longestWait: 0 };
    this.origins.set(id, origin);
    this.#originsByLabel.set(label, origin);
    return origin;
  }

  ofCore(core: Core): Asked {
    const { label } = core;
    const subject = label.owner === 'KeyedCriticalSection' ? core : label;
    const place =
      this.#bySubject.get(subject) ?? this.#add(subject, label, subject === core ? showKey(core.key) : '');
    if (label.resource === 'a permit') place.blocks ??= blocksWhileHeld(place, core);
    return { places: [place], weights: [1] };
  }

  ofLabel(label: Label): Place {
    return this.#bySubject.get(label) ?? this.#add(label, label, '');
  }

  ofWaitingCall(label: Label, call: Call<unknown>): Asked {
    return this.#ofCall(label, call, (place, gauge) => (place.blocks ??= blocksWhileFull(place, gauge)));
  }

  ofGrantedCall(label: Label, call: Call<unknown>): Asked {
    return this.#ofCall(label, call, (_place, _gauge, weight) => weight > 0);
  }

  /** Call it when a place's waits or holds have changed. It takes the primitive's label when they have grown. */
  update(place: Place, label?: Label): void {
    if (place.waits.size + place.holds.size === 0) {
      if (this.inUse.delete(place)) this.#collected.unregister(place);
    } else if (label !== undefined && !this.inUse.has(place)) {
      this.inUse.add(place);
      this.#collected.register(label, place, place);
    }
  }

  /** A throttle's call is at its key, and at those limits that `isAt` picks of the ones that can be held for long. */
  #ofCall(
    label: Label,
    { state: lane, weights }: Call<unknown>,
    isAt: (place: Place, gauge: Gauge<unknown>, weight: number) => unknown,
  ): Asked {
    const key =
      this.#bySubject.get(lane) ?? this.#add(lane, label, lane.key === undefined ? '' : showKey(lane.key));
    const asked: Asked = { places: [key], weights: [1] };
    lane.usages.forEach((gauge, index) => {
      const { name, perKey, interval, from } = gauge.settings;
      if (interval !== undefined && from === 'start') return;
      const place =
        this.#bySubject.get(gauge) ??
        this.#add(gauge, label, `limit ${quote(name)}${perKey ? ` of ${key.detail}` : ''}`);
      if (!isAt(place, gauge, weights[index] as number)) return;
      asked.places.push(place);
      asked.weights.push(weights[index] as number);
    });
    return asked;
  }

  #add(subject: object, label: Label, detail: string): Place {
    const place = new Place(this.originOf(label), detail);
    if (label.resource === 'the lock' || label.resource === 'a slot') place.blocks = always;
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

const always = (): boolean => true;

// With no holder, a semaphore carries signals. A limiter at 0 is paused, which a semaphore cannot be.
function blocksWhileHeld(place: Place, core: Core): Place['blocks'] {
  const limiter = core.label.owner === 'ConcurrencyLimiter' ? new WeakRef(core) : undefined;
  return () => (place.holds.size > 0 || place.taken > 0) && limiter?.deref()?.capacity !== 0;
}

function blocksWhileFull(place: Place, gauge: Gauge<unknown>): Place['blocks'] {
  const reference = new WeakRef(gauge);
  return ({ places, weights }) =>
    reference.deref()?.needsRelease(weights[places.indexOf(place)] as number) ?? place.holds.size > 0;
}
