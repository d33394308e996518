import { AsyncLocalStorage } from 'node:async_hooks';
import type { Claim, CoreObserver, Label, ObservedCore } from '../semaphore/observer.js';
import type { Terms } from '../semaphore/options.js';
import type { Waiter } from '../semaphore/waiter.js';
import { hasMethods, isObject } from '../support/checks.js';
import { Holds } from './holds.js';
import { Places } from './places.js';
import { now } from './real-time.js';
import type { Hold, Place, Task, Wait } from './records.js';
import { type Site, Sites } from './sites.js';
import { Trace } from './trace.js';
import { unknownNames, warnOfOption } from './unknown-options.js';

const hasHolders = ({ kind }: Label): boolean => kind === 'held' || kind === 'signal';

/** Turns what the cores tell it into records of who waits and who holds. */
export class Recorder implements CoreObserver {
  readonly places = new Places();
  readonly trace = new Trace();
  readonly #holds: Holds;
  readonly #sites = new Sites();
  readonly #context = new AsyncLocalStorage<readonly Task[]>();
  // The latest wait of each waiter. A throttle's goes by its claim, which is all that its grant knows.
  readonly #waits = new WeakMap<object, Wait>();
  readonly #slotsByDelivery = new WeakMap<object, Label>();
  // A doAll waits for its keys on plain terms, and keeps the caller's in a core of its own, which is their argument.
  readonly #termsByCore = new WeakMap<object, Terms>();
  // A doAll that yields a key joins its line again while the newcomer's call is on the stack.
  readonly #firstWaitByCall = new WeakMap<object, Wait>();

  constructor(onLeak: (hold: Hold) => void) {
    this.#holds = new Holds(this.places, this.trace, onLeak);
  }

  made(label: Label): void {
    this.places.made(label, this.#caller('made'));
  }

  joined(core: ObservedCore, waiter: Waiter): void {
    const { label } = core;
    if (label.kind === undefined) return void this.#termsByCore.set(core, waiter.terms);
    const { argument, stopWatching, terms } = waiter;
    // The keys that a doAll has, and those that it waits for, belong to one call.
    const call = label.kind === 'held' && isObject(argument) ? argument : undefined;
    const first = call && this.#firstWaitByCall.get(call);
    const inside = first?.inside ?? [...this.#tasksInContext(), ...(call ? [this.#holds.taskOf(call)] : [])];
    const claim = claimOf(label, argument);
    const wait: Wait = {
      ...(claim
        ? this.places.ofWaitingClaim(label, claim)
        : { places: [this.#placeOf(core)], weights: [terms.weight] }),
      site: first ? first.site : this.#caller('joined'),
      since: now(),
      inside,
      waiter: hasMethods(waiter, 'waitsFor')
        ? new WeakRef(waiter as Waiter & { waitsFor(): string })
        : undefined,
    };
    this.#waits.set(claim ?? waiter, wait);
    if (call && !first) this.#firstWaitByCall.set(call, wait);
    for (const owner of [...wait.places, ...inside]) owner.waits.add(wait);
    for (const place of wait.places) this.places.update(place, label);
    // Not for a key: a WeakRef keeps its target until the event loop turns, and keys can come without end.
    if (!claim && core.key === undefined && wait.places[0].core?.deref() !== core)
      wait.places[0].core = new WeakRef(core);
    waiter.stopWatching = () => {
      waiter.stopWatching = stopWatching;
      stopWatching?.();
      this.#endWait(wait, core.closed ? undefined : (this.#termsByCore.get(call ?? waiter) ?? terms));
    };
  }

  granted(
    core: ObservedCore,
    weight: number,
    argument: unknown,
    holder: unknown,
    waiter: Waiter | undefined,
  ): void {
    const { label } = core;
    const claim = claimOf(label, argument);
    // A claim that has waited is granted twice: by its key's core, and by the one that counts who runs.
    if (label.kind === undefined || (claim && waiter)) return;
    if (weight > 0 || waiter !== undefined) this.places.originOf(label).grants++;
    const places = claim ? this.places.ofGrantedClaim(label, claim).places : ([this.#placeOf(core)] as const);
    const since = now();
    for (const place of places) this.#move(place, since);
    if (label.slots !== undefined) {
      this.#slotsByDelivery.set(holder as object, label.slots);
      this.#move(this.places.ofLabel(label.slots), since);
    }
    if (!claim && !hasHolders(label)) return;
    // What free() gave before any take was a signal, and taking that holds nothing.
    if (holder === undefined && core.taken <= 0) return;
    const wait = this.#waits.get(claim ?? (waiter as Waiter));
    const site = wait === undefined ? this.#caller('granted') : wait.site;
    const isPermit = claim ? claim.startsAtGrant : isObject(holder) && Object.hasOwn(holder, 'release');
    const kind = holder === undefined ? 'take' : isPermit ? 'permit' : 'task';
    this.#holds.begin(label, { places, site, since, kind, weight }, holder as object | undefined);
  }

  released(core: ObservedCore, weight: number, holder: object | undefined): void {
    const { label } = core;
    // A claim's places are known only by its holds, and so is the slot of a consumer's handler.
    if (label.kind === undefined || label.kind === 'limits') return holder && this.#holds.endAll(holder);
    if (weight === 0) return;
    const place = this.#placeOf(core);
    this.#move(place, now());
    if (holder !== undefined) this.#holds.endAll(holder, place);
    else if (place.holds.size > 0 && label.kind === 'signal')
      this.#holds.endTakes(place, weight, this.#caller('released'));
  }

  run<R>(core: ObservedCore, holder: object, fn: () => R): R {
    const slots = this.#slotsByDelivery.get(holder);
    if (slots !== undefined) {
      const { site } = this.places.originOf(core.label);
      const place = this.places.ofLabel(slots);
      this.#holds.begin(slots, { places: [place], site, since: now(), kind: 'handler', weight: 1 }, holder);
    }
    return this.#context.run([...this.#tasksInContext(), this.#holds.taskOf(holder)], fn);
  }

  called(method: string, options: unknown, known: string): void {
    for (const name of unknownNames(options, known))
      warnOfOption(method, name, known, this.#caller('called'));
  }

  stop(): void {
    this.#context.disable();
  }

  /** Finished ones are left out, or a task that starts the next would grow a chain without end. */
  #tasksInContext(): Task[] {
    return this.#context.getStore()?.filter((task) => task.holds.size > 0) ?? [];
  }

  #placeOf(core: ObservedCore): Place {
    const place = this.places.ofCore(core);
    if (hasHolders(core.label)) place.taken = core.taken;
    return place;
  }

  #move(place: Place, time: number): void {
    place.move(time);
    this.places.update(place);
  }

  /** Each wait ends as if it gave up, unless it was closed and has no `terms`. A grant then moves its places. */
  #endWait(wait: Wait, terms: Terms | undefined): void {
    const end = now();
    for (const owner of [...wait.places, ...wait.inside]) owner.waits.delete(wait);
    for (const place of wait.places) {
      if (terms !== undefined && place.blocks?.(wait) && !isOwnHolder(wait, place))
        place.giveUp(wait, ranOutOfTime(terms), end);
      this.places.update(place);
    }
    const [{ origin }] = wait.places;
    origin.totalWait += end - wait.since;
    origin.longestWait = Math.max(origin.longestWait, end - wait.since);
    this.trace.add('wait', wait, end);
  }

  #caller(hook: 'made' | 'joined' | 'granted' | 'released' | 'called'): Site | undefined {
    return this.#sites.callerOf(Reflect.get(Recorder.prototype, hook));
  }
}

function claimOf(label: Label, argument: unknown): Claim | undefined {
  return label.kind === 'limits' ? (argument as Claim) : undefined;
}

function ranOutOfTime({ signal, timeout }: Terms): boolean {
  return signal?.aborted
    ? (signal.reason as Error | null | undefined)?.name === 'TimeoutError'
    : timeout < Infinity;
}

/** A holder that tries for more, and then does without, holds up nobody. */
function isOwnHolder({ inside }: Wait, place: Place): boolean {
  return inside.some(({ holds }) => {
    const [fewer, more] = holds.size < place.holds.size ? [holds, place.holds] : [place.holds, holds];
    return [...fewer].some((hold) => more.has(hold));
  });
}
