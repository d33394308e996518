import { AsyncLocalStorage } from 'node:async_hooks';
import type { Core } from '../semaphore/core.js';
import type { Label, Resource } from '../semaphore/label.js';
import type { Observer } from '../semaphore/observer.js';
import { HeldPermit } from '../semaphore/permit.js';
import type { Waiter } from '../semaphore/waiter.js';
import { isObject } from '../support/checks.js';
import { LocalCall as Call } from '../throttle/call.js';
import { Holds } from './holds.js';
import { Places } from './places.js';
import { now } from './real-time.js';
import type { Hold, Task, Wait } from './records.js';
import { type Site, Sites } from './sites.js';
import { Trace } from './trace.js';

const HELD: readonly Resource[] = ['a permit', 'the lock', 'room'];
const WATCHED: readonly Resource[] = [...HELD, 'quota', 'a slot', 'an element', 'idleness'];

// A consumer's own waits say nothing that its queue's do not, and those on Redis depend on other processes.
const isWatched = ({ owner, resource }: Label): boolean =>
  WATCHED.includes(resource) && owner !== 'QueueConsumer' && !owner.startsWith('Redis');

/** Turns what the cores tell it into records of who waits and who holds. */
export class Recorder implements Observer {
  readonly places = new Places();
  readonly trace = new Trace();
  readonly #holds: Holds;
  readonly #sites = new Sites();
  readonly #context = new AsyncLocalStorage<readonly Task[]>();
  // The latest wait of each waiter. A throttle's goes by its call, which is all that its grant knows.
  readonly #waits = new WeakMap<object, Wait>();
  readonly #slotsByDelivery = new WeakMap<object, Label>();

  constructor(onLeak: (hold: Hold) => void) {
    this.#holds = new Holds(this.places, this.trace, onLeak);
  }

  made(label: Label): void {
    if (isWatched(label) || label.resource === 'a worker') this.places.made(label, this.#caller('made'));
  }

  joined(core: Core, waiter: Waiter): void {
    const { label } = core;
    if (!isWatched(label)) return;
    const { argument, stopWatching } = waiter;
    const inside = this.#tasksInContext();
    // The keys that a doAll has, and those that it waits for, belong to one call.
    if (label.resource === 'the lock' && isObject(argument)) inside.push(this.#holds.taskOf(argument));
    const asked =
      argument instanceof Call ? this.places.ofWaitingCall(label, argument) : this.places.ofCore(core);
    const wait: Wait = { ...asked, site: this.#caller('joined'), since: now(), inside };
    this.#waits.set(argument instanceof Call ? argument : waiter, wait);
    for (const owner of [...wait.places, ...inside]) owner.waits.add(wait);
    for (const place of wait.places) this.places.update(place, label);
    if (label.resource === 'a permit') wait.places[0].taken = core.taken;
    waiter.stopWatching = () => {
      waiter.stopWatching = stopWatching;
      stopWatching?.();
      this.#endWait(wait);
    };
  }

  granted(core: Core, weight: number, argument: unknown, holder: unknown, waiter: Waiter | undefined): void {
    const { label } = core;
    // A throttle's call that has waited is granted twice: by its key's core, and by the one that counts who runs.
    if (!isWatched(label) || (argument instanceof Call && waiter !== undefined)) return;
    if (weight > 0) this.places.originOf(label).grants++;
    if (label.slots !== undefined) this.#slotsByDelivery.set(holder as object, label.slots);
    const { places } =
      argument instanceof Call ? this.places.ofGrantedCall(label, argument) : this.places.ofCore(core);
    const since = now();
    for (const place of places) place.move(since);
    if (!HELD.includes(label.resource)) return;
    if (label.resource === 'a permit') places[0].taken = core.taken;
    // What free() gave before any take was a signal, and taking that holds nothing.
    if (holder === undefined && core.taken <= 0) return;
    const wait = this.#waits.get(argument instanceof Call ? argument : (waiter as Waiter));
    const site = wait === undefined ? this.#caller('granted') : wait.site;
    const isPermit = argument instanceof Call ? argument.startsAtGrant : holder instanceof HeldPermit;
    const kind = holder === undefined ? 'take' : isPermit ? 'permit' : 'task';
    this.#holds.begin(label, { places, site, since, kind, weight }, holder as object | undefined);
  }

  released(core: Core, weight: number, holder: object | undefined): void {
    const { label } = core;
    if (label.resource === 'a worker' && holder !== undefined) this.#holds.endAll(holder);
    if (!isWatched(label) || weight === 0) return;
    // A throttle's places are known only by its holds.
    if (label.resource === 'room') return holder && this.#holds.endAll(holder);
    const [place] = this.places.ofCore(core).places;
    place.move(now());
    if (label.resource === 'a permit') place.taken = core.taken;
    if (holder !== undefined) this.#holds.endAll(holder, place);
    else if (place.holds.size > 0 && label.resource === 'a permit')
      this.#holds.endTakes(place, weight, this.#caller('released'));
  }

  run<R>(core: Core, holder: object, fn: () => R): R {
    const slots = this.#slotsByDelivery.get(holder);
    if (slots !== undefined) {
      const { site } = this.places.originOf(core.label);
      const place = this.places.ofLabel(slots);
      place.move(now());
      this.#holds.begin(slots, { places: [place], site, since: now(), kind: 'handler', weight: 1 }, holder);
    }
    return this.#context.run([...this.#tasksInContext(), this.#holds.taskOf(holder)], fn);
  }

  stop(): void {
    this.#context.disable();
  }

  /** Finished ones are left out, or a task that starts the next would grow a chain without end. */
  #tasksInContext(): Task[] {
    return this.#context.getStore()?.filter((task) => task.holds.size > 0) ?? [];
  }

  #endWait(wait: Wait): void {
    for (const owner of [...wait.places, ...wait.inside]) owner.waits.delete(wait);
    for (const place of wait.places) this.places.update(place);
    const [{ origin }] = wait.places;
    const end = now();
    origin.totalWait += end - wait.since;
    origin.longestWait = Math.max(origin.longestWait, end - wait.since);
    this.trace.add('wait', wait, end);
  }

  #caller(hook: 'made' | 'joined' | 'granted' | 'released'): Site | undefined {
    return this.#sites.callerOf(Reflect.get(Recorder.prototype, hook));
  }
}
