import type { Label } from '../semaphore/observer.js';
import type { Permit } from '../semaphore/permit.js';
import type { Places } from './places.js';
import { now } from './real-time.js';
import type { Hold, Place, Task } from './records.js';
import type { Site } from './sites.js';
import type { Trace } from './trace.js';

// For each place. Takes that are never freed, and lost permits, cost the program no memory and must cost us little.
const MOST_ENDLESS = 1_000;

/** The life of holds: their beginning, their end, and the loss of a permit. */
export class Holds {
  readonly #places: Places;
  readonly #trace: Trace;
  readonly #tasks = new WeakMap<object, Task>();
  readonly #permits: FinalizationRegistry<Hold>;

  constructor(places: Places, trace: Trace, onLeak: (hold: Hold) => void) {
    this.#places = places;
    this.#trace = trace;
    this.#permits = new FinalizationRegistry((hold) => {
      hold.kind = 'lost permit';
      onLeak(hold);
      if (hold.places.some((place) => place.holds.size > MOST_ENDLESS)) this.#drop(hold);
    });
  }

  taskOf(holder: object): Task {
    let task = this.#tasks.get(holder);
    if (task === undefined) this.#tasks.set(holder, (task = newTask()));
    return task;
  }

  begin(label: Label, fields: Omit<Hold, 'task'>, holder: object | undefined): void {
    const hold = { ...fields, task: holder === undefined ? newTask() : this.taskOf(holder) };
    if (hold.kind === 'take' && hold.places[0].holds.size >= MOST_ENDLESS) return;
    hold.task.holds.add(hold);
    for (const place of hold.places) {
      place.holds.add(hold);
      this.#places.update(place, label);
    }
    // A permit keeps its release alive, so when that is collected, neither was reachable.
    if (hold.kind === 'permit') this.#permits.register(Reflect.get(holder as Permit, 'release'), hold, hold);
  }

  /** Ends what the holder holds: everywhere, or at one place. */
  endAll(holder: object, place?: Place): void {
    const task = this.#tasks.get(holder);
    if (task === undefined) return;
    // From the place's side where that is shorter, since a doAll may hold thousands of keys.
    const holds = place !== undefined && place.holds.size < task.holds.size ? place.holds : task.holds;
    for (const hold of holds)
      if (hold.task === task && (place ?? hold.places[0]) === hold.places[0]) this.#end(hold);
  }

  /** A `free` does not say whose permits it returns. The likeliest were taken in the same function, and first. */
  endTakes(place: Place, weight: number, site: Site | undefined): void {
    let left = weight;
    for (const needsSameScope of [true, false]) {
      for (const hold of place.holds) {
        if (left === 0) return;
        if (hold.kind !== 'take' || (needsSameScope && hold.site?.scope !== site?.scope)) continue;
        const freed = Math.min(left, hold.weight);
        left -= freed;
        hold.weight -= freed;
        if (hold.weight === 0) this.#end(hold);
      }
    }
  }

  #end(hold: Hold): void {
    const end = now();
    if (hold.kind === 'permit') this.#permits.unregister(hold);
    for (const place of hold.places) place.move(end);
    this.#drop(hold);
    this.#trace.add('hold', hold, end);
  }

  #drop(hold: Hold): void {
    hold.task.holds.delete(hold);
    for (const place of hold.places) {
      place.holds.delete(hold);
      this.#places.update(place);
    }
  }
}

function newTask(): Task {
  return { waits: new Set(), holds: new Set() };
}
