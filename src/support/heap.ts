export interface HeapNode {
  /** Kept by the heap, so that any node can be removed without a search. */
  heapIndex: number;
}

const parentOf = (index: number): number => (index - 1) >> 1;

/** A binary heap that compares first and moves afterwards, so a comparison that throws changes nothing. */
export class Heap<Node extends HeapNode> {
  /** In no useful order, and only to be read. */
  readonly nodes: Node[] = [];
  readonly #precedes: (a: Node, b: Node) => boolean;

  constructor(precedes: (a: Node, b: Node) => boolean) {
    this.#precedes = precedes;
  }

  get first(): Node | undefined {
    return this.nodes[0];
  }

  add(node: Node): void {
    this.#fill(this.nodes.length, node);
  }

  remove(node: Node): void {
    const size = this.nodes.length - 1;
    if (node.heapIndex < size) this.#fill(node.heapIndex, this.#at(size), size);
    // Unlike pop(), setting the length always lets the engine give memory back.
    this.nodes.length = size;
  }

  /** Closes the hole by shifting the path between it and the place where `node` belongs. */
  #fill(hole: number, node: Node, size = this.nodes.length): void {
    const above = this.#placeAbove(hole, node);
    if (above < hole) {
      for (let at = hole; at > above; at = parentOf(at)) this.#put(at, this.#at(parentOf(at)));
      this.#put(above, node);
      return;
    }
    let carried = node;
    for (let at = this.#placeBelow(hole, node, size); at > hole; at = parentOf(at)) {
      const displaced = this.#at(at);
      this.#put(at, carried);
      carried = displaced;
    }
    this.#put(hole, carried);
  }

  #placeAbove(hole: number, node: Node): number {
    let place = hole;
    while (place > 0 && this.#precedes(node, this.#at(parentOf(place)))) place = parentOf(place);
    return place;
  }

  #placeBelow(hole: number, node: Node, size: number): number {
    let place = hole;
    for (let child = 2 * place + 1; child < size; child = 2 * place + 1) {
      if (child + 1 < size && this.#precedes(this.#at(child + 1), this.#at(child))) child++;
      if (!this.#precedes(this.#at(child), node)) break;
      place = child;
    }
    return place;
  }

  #at(index: number): Node {
    return this.nodes[index] as Node;
  }

  #put(index: number, node: Node): void {
    this.nodes[index] = node;
    node.heapIndex = index;
  }
}
