/**
 * A map for keys that come and go. V8 keeps a deleted entry in its bucket until the whole table is rebuilt, so one busy
 * key among n others would cost O(n) a call. Here a key that goes keeps its entry, until such keys are the majority.
 */
export class KeyTable<K, V> {
  size = 0;
  readonly #entries = new Map<K, V | undefined>();
  // Goes round the table, so that each call deletes at most two entries.
  #sweep = this.#entries.entries();

  get(key: K): V | undefined {
    return this.#entries.get(key);
  }

  values(): V[] {
    return [...this.#entries.values()].filter((value) => value !== undefined);
  }

  /** For a key that is not there. */
  add(key: K, value: V): void {
    this.#entries.set(key, value);
    this.size++;
  }

  /** For a key that is there. */
  delete(key: K): void {
    const entries = this.#entries.set(key, undefined);
    this.size--;
    while (entries.size > 2 * this.size) {
      const entry = this.#sweep.next().value;
      if (entry === undefined) this.#sweep = entries.entries();
      else if (entry[1] === undefined) entries.delete(entry[0]);
    }
  }
}
