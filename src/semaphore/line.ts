import { Heap } from '../support/heap.js';
import type { Rank, Waiter } from './waiter.js';

let arrivals = 0;

function outranks(a: Rank, b: Rank): boolean {
  return (b.waiter.terms.priority - a.waiter.terms.priority || a.arrival - b.arrival) < 0;
}

/**
 * Waiters by priority, then arrival. Those of the default priority form a linked ring, which makes the common
 * case O(1); only the others pay for a heap.
 */
export class Line {
  size = 0;
  // The last in the ring is head.previous. A tail kept here would cost every wait a write barrier.
  head: Waiter | undefined;
  ranked: Heap<Rank> | undefined;

  get first(): Waiter | undefined {
    const ranked = this.ranked?.first?.waiter;
    return ranked !== undefined && ranked.terms.priority > 0 ? ranked : (this.head ?? ranked);
  }

  add(waiter: Waiter): void {
    this.size++;
    const head = this.head;
    if (waiter.terms.priority !== 0) {
      waiter.rank = { waiter, arrival: arrivals++, heapIndex: 0 };
      (this.ranked ??= new Heap(outranks)).add(waiter.rank);
    } else if (head === undefined) {
      this.head = waiter.previous = waiter.next = waiter;
    } else {
      link(head.previous as Waiter, waiter);
      link(waiter, head);
    }
  }

  remove(waiter: Waiter): void {
    this.size--;
    const { previous, next, rank } = waiter;
    if (rank !== undefined) (this.ranked as Heap<Rank>).remove(rank);
    else link(previous as Waiter, next as Waiter);
    if (waiter === this.head) this.head = next === waiter ? undefined : next;
    waiter.previous = waiter.next = waiter.rank = undefined;
    waiter.stopWatching?.();
  }
}

/** A copy, in no useful order. It is no method, so that a bundle which never needs it can leave it out. */
export function waitersIn({ ranked, head, size }: Line): Waiter[] {
  const waiters = ranked?.nodes.map((rank) => rank.waiter) ?? [];
  for (let waiter = head; waiters.length < size; waiter = waiter?.next) waiters.push(waiter as Waiter);
  return waiters;
}

/** Moves the waiter that was added last ahead of all others of its priority. */
export function moveToFront(line: Line, waiter: Waiter): void {
  const { rank } = waiter;
  // The last in a ring is next to the first.
  if (rank === undefined) return void (line.head = waiter);
  const ranked = line.ranked as Heap<Rank>;
  ranked.remove(rank);
  rank.arrival = -arrivals;
  ranked.add(rank);
}

function link(earlier: Waiter, later: Waiter): void {
  earlier.next = later;
  later.previous = earlier;
}
