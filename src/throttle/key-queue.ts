import { Heap, type HeapNode } from '../support/heap.js';

export interface Queued<Node> extends HeapNode {
  rank: number;
  turn: number;
  /** In the list. A node that is in the heap has no use for them. */
  previous: Node | undefined;
  next: Node | undefined;
}

const precedes = (a: Queued<unknown>, b: Queued<unknown>): boolean =>
  a.rank < b.rank || (a.rank === b.rank && a.turn < b.turn);

/**
 * Keys by rank, and then by turn. Nearly all arrive in that order, and go to the end of a linked list in O(1). Only the
 * others pay for a heap, in which 100,000 keys cost a cache miss at each level.
 */
export class KeyQueue<Node extends Queued<Node>> {
  readonly #heap = new Heap<Node>(precedes);
  #head: Node | undefined;
  #tail: Node | undefined;

  get first(): Node | undefined {
    const head = this.#head;
    const other = this.#heap.first;
    return other === undefined || (head !== undefined && precedes(head, other)) ? head : other;
  }

  add(node: Node): void {
    const tail = this.#tail;
    if (tail === undefined) this.#head = node;
    else if (precedes(tail, node)) tail.next = node;
    else return this.#heap.add(node);
    node.previous = tail;
    this.#tail = node;
  }

  remove(node: Node): void {
    const { previous, next } = node;
    if (previous !== undefined) previous.next = next;
    else if (node === this.#head) this.#head = next;
    else return this.#heap.remove(node);
    if (next === undefined) this.#tail = previous;
    else next.previous = previous;
    node.previous = node.next = undefined;
  }
}
