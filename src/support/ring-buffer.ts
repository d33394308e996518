import { noElementError } from './buffer-errors.js';

const FIRST_CAPACITY = 4;
// Below this, shrinking saves less than a busy queue spends on growing again.
const KEPT_CAPACITY = 256;

/** A first-in, first-out list with amortised O(1) ends, which gives memory back as it drains. */
export class RingBuffer<T> {
  // The length is a power of two, so that a mask wraps an index.
  #slots = new Array<T | undefined>(FIRST_CAPACITY);
  #head = 0;
  #size = 0;

  get size(): number {
    return this.#size;
  }

  push(element: T): void {
    if (this.#size === this.#slots.length) this.#resize(this.#size * 2);
    this.#slots[(this.#head + this.#size++) & (this.#slots.length - 1)] = element;
  }

  peek(): T {
    if (this.#size === 0) throw noElementError();
    return this.#slots[this.#head] as T;
  }

  /** Needs `size > 0`: any value is an element, so none can stand for "empty". */
  shift(): T {
    const slots = this.#slots;
    const element = slots[this.#head] as T;
    slots[this.#head] = undefined;
    this.#head = (this.#head + 1) & (slots.length - 1);
    this.#size--;
    if (slots.length > KEPT_CAPACITY && this.#size <= slots.length >> 3) this.#resize(slots.length >> 2);
    return element;
  }

  /** Needs `size >= count`. */
  shiftMany(count: number): T[] {
    const elements: T[] = [];
    while (elements.length < count) elements.push(this.shift());
    return elements;
  }

  toArray(): T[] {
    return this.#copy(this.#size);
  }

  #resize(capacity: number): void {
    this.#slots = this.#copy(capacity);
    this.#head = 0;
  }

  #copy(length: number): T[] {
    const slots = this.#slots;
    const copy = new Array<T>(length);
    for (let at = 0; at < this.#size; at++) copy[at] = slots[(this.#head + at) & (slots.length - 1)] as T;
    return copy;
  }
}
