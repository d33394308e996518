import type { Handle } from './handle.js';
import { type Grant, type LineScripts, RemoteLine } from './remote-line.js';
import { Renewal } from './renewal.js';

interface LeaseScripts extends LineScripts {
  readonly renew: string;
  readonly release: string;
}

/** A line whose grants are leases: a lock's permits, or a queue's items. */
export class Lender {
  readonly line: RemoteLine;
  readonly #handle: Handle;
  readonly #scripts: LeaseScripts;

  constructor(handle: Handle, scripts: LeaseScripts) {
    this.line = new RemoteLine(handle, scripts, handle.settings.span);
    this.#handle = handle;
    this.#scripts = scripts;
  }

  keep(grant: Grant): Renewal {
    return new Renewal(this.#handle, this.#scripts.renew, grant);
  }

  /** Ends a lease on the server, and tells whether it was still there to end. */
  async release({ id }: Grant, ...outcome: string[]): Promise<boolean> {
    const reply = await this.#handle.call(this.#scripts.release, id, 1, ...outcome);
    this.#handle.clearReceipt(id);
    this.line.heed(reply);
    return Number(reply[0]) === 1;
  }
}
