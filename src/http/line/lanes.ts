import { Heap, type HeapNode } from '../../support/heap.js';
import type { Call, Deadline } from './call.js';

/** Calls that need the same things, so that only the first has to be looked at. */
export interface Lane extends HeapNode {
  readonly id: string;
  readonly calls: Heap<Call>;
  readonly deadlines: Heap<Deadline>;
  /** The heap that holds it: that of the ready lanes, or a gate's. */
  place: Heap<Lane>;
  /** The gate at which it is parked, or which it has just left. */
  gate: Gate | undefined;
}

/** `onWait` is told of waits this long. */
export const NOTICEABLE = 1_000;

const firstOf = (lane: Lane): Call => lane.calls.first as Call;
const byFirstCall = (a: Lane, b: Lane): boolean => firstOf(a).precedes(firstOf(b));

/** Something that calls wait for, such as a quota, with the lanes that it holds up. */
export class Gate implements HeapNode {
  readonly parked = new Heap(byFirstCall);
  /** When to look at its first lane again; `Infinity` if only a reply can open it. */
  wakeAt = Infinity;
  /** Until when it is shut, whatever the replies in flight say. */
  sureUntil = -Infinity;
  /** Since when it has let no call through. */
  shutSince: number | undefined;
  /** The end of the last wait that `onWait` was told of. */
  reportedUntil = -Infinity;
  heapIndex = 0;

  get isUnused(): boolean {
    return this.parked.first === undefined;
  }

  /** Whether `onWait` should hear of a wait that ends then. */
  isNews(until: number): boolean {
    return until - this.reportedUntil >= NOTICEABLE;
  }

  /** What an earlier call waits for is kept for it, or a dear call would starve. */
  isKeptFrom(call: Call): boolean {
    const lane = this.parked.first;
    return lane !== undefined && firstOf(lane).precedes(call);
  }
}

/**
 * The waiting calls of a line. A lane whose first call cannot go is parked at the gate that stops it, and is not looked
 * at again until that gate may have opened. A gate then lets out one lane at a time, so no step costs more than
 * O(log n), however many calls, routes and quotas there are.
 */
export class Lanes {
  size = 0;
  readonly #lanes = new Map<string, Lane>();
  readonly #ready = new Heap(byFirstCall);
  readonly #timers = new Heap<Gate>((a, b) => a.wakeAt < b.wakeAt);

  get wakeAt(): number {
    return this.#timers.first?.wakeAt ?? Infinity;
  }

  /** Whether every call is held up by a gate, rather than by the limit on calls in flight. */
  get areAllParked(): boolean {
    return this.#ready.first === undefined;
  }

  /** Before when no waiting call can be sent, whatever the replies in flight say. */
  get shutUntil(): number {
    let until = Infinity;
    for (const { place, gate } of this.#lanes.values())
      until = Math.min(until, place === gate?.parked ? gate.sureUntil : -Infinity);
    return until;
  }

  /** The first call that no gate is known to stop. */
  next(now: number): Call | undefined {
    while (this.wakeAt <= now) this.open(this.#timers.first as Gate);
    return this.#ready.first?.calls.first;
  }

  calls(): Call[] {
    return [...this.#lanes.values()].flatMap(({ calls }) => calls.nodes);
  }

  add(call: Call, id: string): void {
    let lane = this.#lanes.get(id);
    if (lane === undefined) {
      const calls = new Heap<Call>((a, b) => a.precedes(b));
      const deadlines = new Heap<Deadline>((a, b) => a.at < b.at);
      this.#lanes.set(
        id,
        (lane = { id, calls, deadlines, place: this.#ready, gate: undefined, heapIndex: 0 }),
      );
      this.#ready.add((calls.add(call), lane));
    } else if (call.precedes(firstOf(lane))) {
      lane.place.remove(lane);
      lane.calls.add(call);
      (lane.place = this.#ready).add(lane);
    } else lane.calls.add(call);
    if (call.deadline) lane.deadlines.add(call.deadline);
    call.lane = lane;
    this.size++;
  }

  remove(call: Call): void {
    const lane = call.lane as Lane;
    call.lane = undefined;
    this.size--;
    if (call.deadline) lane.deadlines.remove(call.deadline);
    if (call !== firstOf(lane)) return lane.calls.remove(call);
    lane.place.remove(lane);
    lane.calls.remove(call);
    if (lane.calls.first === undefined) this.#lanes.delete(lane.id);
    else (lane.place = this.#ready).add(lane);
    this.#leaveGate(lane);
  }

  /** Parks the lane of the call that {@link next} gave. */
  park(call: Call, gate: Gate, until: number): void {
    const lane = call.lane as Lane;
    if (lane.gate !== gate) this.#leaveGate(lane);
    this.#move(lane, gate.parked);
    lane.gate = gate;
    if (gate.parked.first === lane) this.#setTimer(gate, until);
  }

  /** The gate may let a call through now. */
  open(gate: Gate): void {
    this.#setTimer(gate, Infinity);
    if (gate.parked.first) this.#move(gate.parked.first, this.#ready);
  }

  /** What stops whom has changed, so every lane is looked at again. */
  openAll(): void {
    for (const lane of this.#lanes.values()) this.#move(lane, this.#ready);
  }

  /** The next lane at that gate gets its turn. */
  #leaveGate(lane: Lane): void {
    if (lane.gate) this.open(lane.gate);
    lane.gate = undefined;
  }

  #move(lane: Lane, place: Heap<Lane>): void {
    lane.place.remove(lane);
    (lane.place = place).add(lane);
  }

  #setTimer(gate: Gate, time: number): void {
    if (gate.wakeAt < Infinity) this.#timers.remove(gate);
    gate.wakeAt = time;
    if (time < Infinity) this.#timers.add(gate);
  }
}
