import { timeoutError, tracingTimeouts } from '../../semaphore/give-up.js';
import type { Resource } from '../../semaphore/label.js';
import type { Terms, WaitOptions } from '../../semaphore/options.js';
import { checkWeight } from '../../semaphore/too-heavy.js';
import { createWaiter, type Waiter } from '../../semaphore/waiter.js';
import { throwIfAborted } from '../../support/abort.js';
import { ignore } from '../../support/callbacks.js';
import { TimeoutError } from '../../support/wait-errors.js';
import { oneShotTerms, type RemoteState } from '../connection/remote-state.js';
import type { Reply } from '../connection/replies.js';
import type { Operation, Request } from '../connection/request.js';
import { Poller, type PollerClient } from './poller.js';

// lua/waiters.lua has both too, and keeps half a second of the stay for noticing that it is over.
/** The longest that a session's places outlive its last sign of life. */
const LONGEST_STAY = 5_000;
/** How often a session with places shows that it lives, and looks for hints that it missed. */
const POLL_PERIOD = 1_000;

export interface LineScripts {
  readonly enter: string;
  readonly poll: string;
  /** Takes a ticket out of the line, or hands back what it was granted. */
  readonly leave: string;
}

export interface LineSettings<Scripts = LineScripts> {
  readonly scripts: Scripts;
  /** The parts of the keys that the scripts get. One object may have lines on different keys. */
  readonly keys: string[];
  /** What a timeout says was waited for. */
  readonly resource: Resource;
  readonly limit: number;
  /** The lease, or the interval. */
  readonly span: number;
  /** Whether callers must take effect in the order of their calls, whatever fails on the way. */
  readonly inOrder?: boolean;
  /** How many callers may enter in one call, if not as many as usual. */
  readonly mostPerCall?: number | undefined;
}

/** What a caller asks of the server, where one weight does not say it. */
export interface Demand {
  /** The terms as the scripts read them. They are looked up for each operation, so they may change. */
  readonly text: string;
  readonly ownKeys: string[];
  /** The server has answered that the caller must wait. */
  onRefused?: (() => void) | undefined;
  /** The wait is over, whichever way. */
  onDone?: (() => void) | undefined;
}

export interface Grant {
  readonly id: string;
  readonly demand: Demand | undefined;
  readonly sentAt: number;
  readonly details: Reply;
}

interface Ticket {
  readonly id: string;
  readonly terms: Terms;
  /** Whether it takes a place in line when it is refused. */
  readonly stays: boolean;
  readonly demand: Demand | undefined;
  /** The arguments of `enter` that follow `stay`. */
  readonly payload: string[];
  readonly resolve: (grant: Grant | undefined) => void;
  readonly reject: (error: unknown) => void;
  watcher: Waiter | undefined;
  /** Ends the time limit of a ticket that does not stay. */
  stopWatching: (() => void) | undefined;
  /** The `enter` that is on its way. Without one, the ticket is in the server's line. */
  request: Request | undefined;
  /** Whether the server has answered an `enter`. */
  known: boolean;
  hinted: boolean;
  refreshed: boolean;
  /** From when it is first sent until its caller has an answer. */
  isLive: boolean;
}

/**
 * The waiting loop: one object's callers in a line on the server. Each sends `enter`, and sends it again when a hint
 * or a poll says that its turn has come. However many wait, they share one poll.
 */
export class RemoteLine implements PollerClient {
  readonly #state: RemoteState;
  readonly #settings: LineSettings;
  readonly #keys: string[];
  readonly #figures: string;
  readonly #lease: number;
  readonly #stay: string;
  readonly #session: string;
  readonly #poller: Poller;
  // Those that wait. Nothing has to find a try by its id.
  readonly #tickets = new Map<string, Ticket>();
  #serial = 0;
  #inLine = 0;
  #inLineAtPoll = 0;
  // Tickets that the server still had at the last poll, though nobody here waits for them.
  #abandoned: string[] = [];
  // When the last grant arrived whose caller had given up.
  #unusedGrantAt = -Infinity;

  constructor(state: RemoteState, settings: LineSettings, lease = Infinity) {
    const stay = Math.min(Math.ceil(lease), LONGEST_STAY);
    this.#state = state;
    this.#settings = settings;
    this.#keys = state.keys(settings.keys);
    this.#figures = `${settings.limit} ${settings.span}`;
    this.#lease = lease;
    this.#stay = String(stay);
    this.#session = state.newSession();
    this.#poller = new Poller(this, Math.min(stay / 3, POLL_PERIOD));
  }

  /** Padded, so that the server lists a session's tickets in the order they were made. */
  newId(): string {
    return `${this.#session}.${(this.#serial++).toString(36).padStart(10, '0')}`;
  }

  /** An operation on this line's keys, and on its terms with that weight, or on those of a demand. */
  operation(script: string, id: string, args: string[] = [], weight: number | Demand = 1): Operation {
    const { scripts, inOrder, mostPerCall } = this.#settings;
    const demand = typeof weight === 'number' ? undefined : weight;
    const isEnter = script === scripts.enter;
    return {
      script,
      keys: this.#keys,
      ownKeys: demand?.ownKeys,
      id,
      args: [demand?.text ?? `${weight as number} ${this.#figures}`, ...args],
      inOrder: isEnter && inOrder,
      mostPerCall: isEnter ? mostPerCall : undefined,
    };
  }

  async wait(terms: Terms, ...payload: string[]): Promise<Grant> {
    const grant = await this.#request(terms, 'wait', payload);
    if (grant === undefined) throw this.#timeoutError(terms);
    return grant;
  }

  /**
   * Asks once. `undefined` is the server's "no", or a closed object, and never an outage. Closing waits for the answer,
   * since "no" would be untrue of an item that has been stored.
   */
  tryOnce(
    method: string,
    options: WaitOptions | undefined,
    weight = 1,
    ...payload: string[]
  ): Promise<Grant | undefined> {
    return this.#request(oneShotTerms(options, method, weight), 'try', payload);
  }

  /** {@link wait}, under an id from {@link newId}, by which the caller can be sent again or turned away. */
  async waitFor(demand: Demand, id: string, terms: Terms): Promise<Grant> {
    const grant = await this.#request(terms, 'wait', [], demand, id);
    if (grant === undefined) throw this.#timeoutError(terms);
    return grant;
  }

  /** {@link tryOnce}, for a demand. */
  tryFor(demand: Demand, method: string, options?: WaitOptions): Promise<Grant | undefined> {
    return this.#request(oneShotTerms(options, method), 'try', [], demand);
  }

  /** Has a waiter send `enter` again: its turn may have come, or its demand has changed. */
  askAgain(id: string): void {
    const ticket = this.#tickets.get(id);
    if (ticket === undefined) return;
    ticket.hinted = true;
    if (ticket.request !== undefined) return;
    this.#inLine--;
    this.#enter(ticket);
  }

  turnAway(id: string, error: unknown): void {
    const ticket = this.#tickets.get(id);
    if (ticket !== undefined) this.#giveUp(ticket, error);
  }

  /** Passes on what a script's reply says about when to look again. */
  heed([, nextLook, isOurJob]: Reply): void {
    if (this.#inLine === 0 || !(Number(nextLook) >= 0)) return;
    // The first in line keeps time for all. Those who would not hear its hints keep their own.
    if (Number(isOurJob) === 1 || !this.#state.hints.hears(this.#state.channel)) {
      this.#poller.pollWithin(Number(nextLook));
    }
  }

  sendPoll(): Request {
    this.#inLineAtPoll = this.#inLine;
    const args = [this.#stay, this.#abandoned.join(' ')];
    return this.#state.send(this.operation(this.#settings.scripts.poll, this.#session, args));
  }

  onPolled(reply: Reply): void {
    const { hints, channel } = this.#state;
    const [, , , count, ...reserved] = reply.map(String);
    if (reserved.some((id) => this.#tickets.has(id) && this.#tickets.get(id)?.request === undefined))
      hints.noteMissed();
    hints.connect(channel);
    this.#abandoned = reserved.filter((id) => !this.#tickets.has(id));
    // Our places have expired, or the server has lost its data.
    const placesLost = Number(count) < Math.min(this.#inLineAtPoll, this.#inLine);
    for (const id of placesLost ? this.#tickets.keys() : reserved) this.askAgain(id);
    this.heed(reply);
  }

  onPollFailed(error: unknown): void {
    for (const ticket of this.#tickets.values()) this.#giveUp(ticket, error);
  }

  #request(
    terms: Terms,
    kind: 'wait' | 'try',
    payload: string[],
    demand?: Demand,
    id = this.newId(),
  ): Promise<Grant | undefined> {
    return new Promise((resolve, reject) => {
      const state = this.#state;
      if (kind === 'try') {
        throwIfAborted(terms.signal);
        if (state.lifetime.closed) return resolve(undefined);
      }
      checkWeight(terms, this.#settings.limit);
      // A wait with a timeout of 0 has one round trip, for as long as any one-shot call.
      const isBrief = terms.timeout === 0;
      const limits = isBrief ? oneShotTerms(undefined, terms.method) : terms;
      const ticket: Ticket = {
        id,
        terms,
        stays: kind === 'wait' && !isBrief,
        demand,
        payload,
        resolve,
        reject: tracingTimeouts(isBrief ? { ...limits, signal: terms.signal } : terms, resolve, reject),
        watcher: undefined,
        stopWatching: undefined,
        request: undefined,
        known: false,
        hinted: false,
        refreshed: false,
        isLive: false,
      };
      if (kind === 'wait') {
        if (!this.#join(ticket, isBrief ? { ...terms, timeout: Infinity } : terms)) return;
        this.#tickets.set(id, ticket);
      }
      ticket.isLive = true;
      // From now on, since a hint comes by another connection and can overtake the reply to `enter`.
      if (ticket.stays) state.hints.listen(this.#session, this.#onHint);
      else ticket.stopWatching = state.watch(limits, (error) => this.#giveUp(ticket, error));
      this.#enter(ticket);
    });
  }

  /** Has a wait hear of its signal, its timeout and closing. False if one of them has refused it already. */
  #join(ticket: Ticket, terms: Terms): boolean {
    let refused = false;
    const onRefusal = (error: unknown): void => {
      refused = true;
      const timedOut = error instanceof TimeoutError && error !== terms.signal?.reason;
      this.#giveUp(ticket, timedOut ? this.#timeoutError(terms) : error);
    };
    ticket.watcher = this.#state.lifetime.join(createWaiter(ignore, undefined, terms, ignore, onRefusal));
    return !refused;
  }

  #enter(ticket: Ticket): void {
    const { id, terms, stays, demand, payload } = ticket;
    const args = [stays ? this.#stay : '0', ...payload];
    const request = this.#state.send(
      this.operation(this.#settings.scripts.enter, id, args, demand ?? terms.weight),
    );
    ticket.request = request;
    ticket.hinted = false;
    request.reply.then(
      (reply) => this.#onEntered(ticket, reply, request.sentAt),
      (error: unknown) => ticket.isLive && this.#giveUp(ticket, error),
    );
  }

  #onEntered(ticket: Ticket, reply: Reply, sentAt: number): void {
    const { id, demand } = ticket;
    const granted = Number(reply[0]) === 1;
    if (!ticket.isLive) {
      if (granted) this.#unusedGrantAt = performance.now();
      return;
    }
    ticket.known = true;
    // It may have been refused for the sake of such a grant, which is handed back before it asks again. A stored item
    // is not handed back, and a second try would be out of order.
    if (!granted && sentAt < this.#unusedGrantAt && !this.#settings.inOrder) return this.#enter(ticket);
    if (!granted && demand?.onRefused !== undefined) {
      demand.onRefused();
      if (!ticket.isLive) return this.heed(reply);
    }
    if (granted && !ticket.refreshed && performance.now() - sentAt > this.#lease / 3) {
      // The reply was slow, and much of the lease may be gone. Asking again renews it.
      ticket.refreshed = true;
      this.#enter(ticket);
    } else if (granted || !ticket.stays) {
      ticket.resolve(granted ? { id, demand, sentAt, details: reply.slice(3) } : undefined);
      this.#remove(ticket);
    } else if (ticket.hinted) {
      this.#enter(ticket);
    } else {
      ticket.request = undefined;
      this.#inLine++;
      this.#state.hints.connect(this.#state.channel);
      this.#poller.pollWithin();
    }
    this.heed(reply);
  }

  readonly #onHint = (kind: string, detail: string): void => {
    if (kind === 'claim') this.askAgain(detail);
    else this.#poller.pollWithin(Number(detail) || 0);
  };

  #giveUp(ticket: Ticket, error: unknown): void {
    ticket.reject(error);
    const { id, terms, demand, request } = ticket;
    if (!ticket.isLive) return;
    request?.abandon();
    if (ticket.known || request?.tried) {
      const leave = this.operation(this.#settings.scripts.leave, id, [], demand ?? terms.weight);
      // If leaving fails, the place or the lease expires.
      this.#state.undo(leave, request, terms.method).then((reply) => {
        this.heed(reply);
        this.#state.clearReceipt(id);
      }, ignore);
    }
    this.#remove(ticket);
  }

  #timeoutError(terms: Terms): TimeoutError {
    const { settings, outage } = this.#state;
    return timeoutError({ owner: settings.owner, resource: this.#settings.resource }, terms, outage);
  }

  #remove(ticket: Ticket): void {
    ticket.isLive = false;
    ticket.stopWatching?.();
    ticket.demand?.onDone?.();
    if (ticket.watcher === undefined) return;
    this.#state.lifetime.leave(ticket.watcher);
    this.#tickets.delete(ticket.id);
    if (ticket.request === undefined) this.#inLine--;
    if (this.#tickets.size === 0) {
      this.#poller.stop();
      this.#state.hints.forget(this.#session);
    }
  }
}
