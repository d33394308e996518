import type { RemoteState } from '../connection/remote-state.js';
import type { Reply } from '../connection/replies.js';
import { type Grant, type LineScripts, type LineSettings, RemoteLine } from './remote-line.js';
import { Renewal } from './renewal.js';

interface LeaseScripts extends LineScripts {
  readonly renew: string;
  readonly release: string;
}

/** A line whose grants are leases of `span` milliseconds: a lock's permits, or a queue's items. */
export class LeaseLine extends RemoteLine {
  readonly #state: RemoteState;
  readonly #settings: LineSettings<LeaseScripts>;

  constructor(state: RemoteState, settings: LineSettings<LeaseScripts>) {
    super(state, settings, settings.span);
    this.#state = state;
    this.#settings = settings;
  }

  keep({ id, sentAt, demand }: Grant): Renewal {
    const { scripts, span } = this.#settings;
    const renew = () => this.#state.send(this.operation(scripts.renew, id, [], demand));
    return new Renewal(this.#state, span, sentAt, renew);
  }

  /**
   * Ends a lease on the server, for the `method` of `owner` that a timeout names. Resolves to the details of the
   * reply, or to `undefined` if the lease was no longer there to end.
   */
  async release(
    { id, demand }: Grant,
    args: string[],
    method: string,
    owner?: string,
  ): Promise<Reply | undefined> {
    const reply = await this.#state.call(
      this.operation(this.#settings.scripts.release, id, args, demand),
      method,
      owner,
    );
    this.#state.clearReceipt(id);
    this.heed(reply);
    return Number(reply[0]) === 1 ? reply.slice(3) : undefined;
  }

  /** {@link release} for a holder that needs no answer: unreleased, the lease runs out by itself. */
  async letGo(grant: Grant, renewal: Renewal, args: string[] = []): Promise<void> {
    renewal.stop();
    const details = await this.release(grant, args, 'release').catch(() => []);
    // Past the deadline it may have run out only while the release was on its way, after the work had ended.
    if (details === undefined && !renewal.overdue) renewal.lose('the server no longer has it');
  }
}
