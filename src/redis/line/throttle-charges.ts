import type { PerLimit } from '../../throttle/limits.js';

interface RemoteCharge {
  /** How a window finds it. */
  readonly id: string;
  /** How a bucket finds it: its time on the server. Until that is known, the id of the operation that made it. */
  stamp: string;
  weight: number;
}

/** One change to one charge, in the words of lua/throttle/adjust.lua. */
export interface ChargeChange {
  readonly limit: number;
  readonly weight: number;
  readonly charge: RemoteCharge;
}

/** What one call has been charged by the rates from its start. The caller remembers it, so a bucket does not have to. */
export class RemoteCharges {
  readonly #id: string;
  /** For each such rate, the newest last. */
  readonly #byLimit: (RemoteCharge[] | undefined)[];
  #adjustments = 0;

  constructor(id: string, stamp: string, weights: PerLimit, chargedAtStart: boolean[]) {
    this.#id = id;
    this.#byLimit = weights.map((weight, limit) =>
      chargedAtStart[limit] ? [{ id, stamp, weight }] : undefined,
    );
  }

  /** An excess is a new charge, and a refund comes off the newest charges first. */
  adjust(before: PerLimit, after: PerLimit): ChargeChange[] {
    const [id, changes] = [`${this.#id}/${++this.#adjustments}`, [] as ChargeChange[]];
    this.#byLimit.forEach((charges, limit) => {
      if (charges === undefined) return;
      let weight = (after[limit] as number) - (before[limit] as number);
      if (weight > 0) {
        const charge = { id, stamp: '', weight };
        charges.push(charge);
        changes.push({ limit, weight, charge });
      }
      while (weight < 0) {
        const charge = charges.at(-1) as RemoteCharge;
        const refund = Math.min(-weight, charge.weight);
        changes.push({ limit, weight: -refund, charge });
        weight += refund;
        if ((charge.weight -= refund) === 0) charges.pop();
      }
    });
    return changes;
  }
}
