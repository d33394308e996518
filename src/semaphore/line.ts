import { Heap, type HeapNode } from '../support/heap.js';
import type { Terms } from './options.js';

/** Runs at the very moment of a grant, so that nothing can come between the permit and what it stands for. */
export type Step<Argument, Result> = (argument: Argument) => Result;

/** One place in a line. The step's argument is kept apart from it so that a wait needs no closure. */
export interface Waiter {
  readonly terms: Terms;
  readonly step: Step<unknown, unknown>;
  readonly argument: unknown;
  readonly resolve: (result: unknown) => void;
  readonly reject: (error: unknown) => void;
  /** Removes the timer and the abort listener, where the terms needed them. */
  stopWatching: (() => void) | undefined;
  previous: Waiter | undefined;
  next: Waiter | undefined;
  rank: Rank | undefined;
}

interface Rank extends HeapNode {
  readonly waiter: Waiter;
  readonly arrival: number;
}

function outranks(a: Rank, b: Rank): boolean {
  return (b.waiter.terms.priority - a.waiter.terms.priority || a.arrival - b.arrival) < 0;
}

/**
 * Waiters by priority, then arrival. Those of the default priority form a linked list, which makes the common
 * case O(1); only the others pay for a heap.
 */
export class Line {
  size = 0;
  #head: Waiter | undefined;
  #tail: Waiter | undefined;
  #ranked: Heap<Rank> | undefined;
  #arrivals = 0;

  get first(): Waiter | undefined {
    const ranked = this.#ranked?.first?.waiter;
    return ranked !== undefined && ranked.terms.priority > 0 ? ranked : (this.#head ?? ranked);
  }

  has(waiter: Waiter): boolean {
    return waiter === this.#head || waiter.previous !== undefined || waiter.rank !== undefined;
  }

  add(waiter: Waiter): void {
    this.size++;
    if (waiter.terms.priority !== 0) {
      waiter.rank = { waiter, arrival: this.#arrivals++, heapIndex: 0 };
      (this.#ranked ??= new Heap(outranks)).add(waiter.rank);
      return;
    }
    waiter.previous = this.#tail;
    if (this.#tail === undefined) this.#head = waiter;
    else this.#tail.next = waiter;
    this.#tail = waiter;
  }

  remove(waiter: Waiter): void {
    this.size--;
    const { previous, next, rank } = waiter;
    waiter.previous = waiter.next = waiter.rank = undefined;
    waiter.stopWatching?.();
    if (rank !== undefined) {
      (this.#ranked as Heap<Rank>).remove(rank);
      return;
    }
    if (previous === undefined) this.#head = next;
    else previous.next = next;
    if (next === undefined) this.#tail = previous;
    else next.previous = previous;
  }

  /** A copy, in no useful order. */
  toArray(): Waiter[] {
    const waiters = this.#ranked?.nodes.map((rank) => rank.waiter) ?? [];
    for (let waiter = this.#head; waiter !== undefined; waiter = waiter.next) waiters.push(waiter);
    return waiters;
  }
}
