import { setImmediate } from 'node:timers';
import { Line } from '../../semaphore/line.js';
import { PLAIN_TERMS, type Terms } from '../../semaphore/options.js';
import { createWaiter, type Waiter } from '../../semaphore/waiter.js';
import { ignore } from '../../support/callbacks.js';
import { startTimer } from '../../support/timer.js';
import { isPassing, replyCode, stripScriptPosition, toOutcome } from './replies.js';
import { type Operation, Request } from './request.js';
import type { ScriptRunner } from './script-runner.js';

// Few enough that the server works on one call while the client prepares the next.
const MOST_PER_CALL = 8;
// A quarter of the client's bound, so that one busy object on a frozen cluster node leaves room for the others.
const WIDEST_WINDOW = 64;

const FIRST_PAUSE = 25;
const LONGEST_PAUSE = 1_000;

const NEXT_TICK = Promise.resolve();

/**
 * Sends one object's operations in order. Those of the same kind share a call, which costs both ends far less than a
 * call each. An idle sender waits only for the current tick, and a busy one for the end of the event loop's turn, in
 * which a server may take many requests. The rest wait in the backlog, where abandoning them is free.
 *
 * When a call fails for a reason that will pass, nothing more is sent until those behind it have been answered too.
 * Then all that failed go again, in their order and ahead of newer ones.
 */
export class Sender {
  /** Receipts that the server may clear. They travel with later calls. */
  readonly answered: string[] = [];
  /** Why the last try failed, while the outage lasts. */
  lastError: unknown;
  readonly #runner: ScriptRunner;
  readonly #channelPrefix: string;
  readonly #missingScripts = new Set<string>();
  readonly #backlog = new Line();
  readonly #failed: Request[] = [];
  // The priority of those that were last put at the front of the backlog.
  #front = 0;
  // Its place among the senders that wait for the client to have room.
  #turn: Waiter | undefined;
  #holds = 0;
  #wasAnswered = false;
  #unsettled = 0;
  #callsOut = 0;
  // How many calls may be out. It starts again from one after a failure, so that an outage costs one call a try.
  #window = WIDEST_WINDOW;
  #pause = 0;
  #stopPausing: (() => void) | undefined;
  // The newest operation that is out and that others must not overtake.
  #leader: Request | undefined;

  constructor(runner: ScriptRunner, channelPrefix: string) {
    this.#runner = runner;
    this.#channelPrefix = channelPrefix;
  }

  /** An urgent operation goes first, and with its script's source: a second try would come after the others. */
  send(operation: Operation, isUrgent = false): Request {
    const request = new Request(operation, this.#onSettled);
    this.#unsettled++;
    if (isUrgent) this.#missingScripts.add(operation.script);
    this.#enqueue(request, isUrgent ? this.#atFront() : PLAIN_TERMS);
    if (this.#backlog.size > 1) return request;
    if (this.#callsOut === 0) void NEXT_TICK.then(this.#flush);
    else setImmediate(this.#flush);
    return request;
  }

  /** Sends nothing until this request has settled and `then`, which may send, has been called. */
  holdFor<R>(request: Request, then: () => Promise<R>): Promise<R> {
    const resume = (): Promise<R> => {
      if (--this.#holds === 0) void NEXT_TICK.then(this.#flush);
      return then();
    };
    this.#holds++;
    return request.reply.then(resume, resume);
  }

  #atFront(): Terms {
    return { ...PLAIN_TERMS, priority: ++this.#front };
  }

  #enqueue(request: Request, terms: Terms): void {
    this.#backlog.add((request.place = createWaiter(ignore, request, terms)));
  }

  #dequeue(request: Request): void {
    this.#backlog.remove(request.place as Waiter);
    request.place = undefined;
    if (this.#backlog.size > 0 || this.#turn === undefined) return;
    this.#runner.waiting.remove(this.#turn);
    this.#turn = undefined;
  }

  readonly #flush = (): void => {
    if (this.#failed.length > 0 || this.#stopPausing !== undefined || this.#holds > 0) return;
    while (this.#backlog.size > 0 && this.#callsOut < this.#window) {
      if (this.#runner.isFull && !this.#mayBeOnAnotherNode()) return this.#awaitTurn();
      this.#call(this.#nextCall());
    }
  };

  /** Calls to one frozen node can fill a cluster client. Leases on its other nodes must still be renewed. */
  #mayBeOnAnotherNode(): boolean {
    return this.#runner.driver.isCluster && this.#wasAnswered && this.#callsOut === 0;
  }

  #awaitTurn(): void {
    if (this.#turn !== undefined) return;
    this.#turn = createWaiter(ignore, undefined, PLAIN_TERMS, () => {
      this.#turn = undefined;
      this.#flush();
    });
    this.#runner.waiting.add(this.#turn);
  }

  /** Takes the first of the backlog, and those behind it that can share its call. */
  #nextCall(): Request[] {
    const requests: Request[] = [];
    const {
      script,
      keys,
      mostPerCall = MOST_PER_CALL,
    } = (this.#backlog.first?.argument as Request).operation;
    // Calls of even size let the server work on one for as long as the client does on another.
    const size = this.#backlog.size / Math.ceil(this.#backlog.size / mostPerCall);
    while (requests.length < size) {
      const next = this.#backlog.first?.argument as Request | undefined;
      if (next?.operation.script !== script || next.operation.keys !== keys) break;
      this.#dequeue(next);
      requests.push(next);
    }
    return requests;
  }

  #call(requests: Request[]): void {
    const { script, keys, inOrder } = (requests[0] as Request).operation;
    const leader = inOrder && this.#leader?.status === 'sent' ? this.#leader.operation.id : '';
    const answered = this.answered.splice(-2 * Math.max(requests.length, MOST_PER_CALL));
    const args = [this.#channelPrefix, answered.join(' '), leader];
    const sentAt = performance.now();
    let newest = leader;
    const allKeys = keys.slice();
    for (const request of requests) {
      const { id, args: own, ownKeys } = request.operation;
      if (ownKeys !== undefined) allKeys.push(...ownKeys);
      args.push(id, ...own);
      request.status = 'sent';
      request.tried = true;
      request.sentAt = sentAt;
      if (inOrder && id > newest) [newest, this.#leader] = [id, request];
    }
    this.#callsOut++;
    this.#runner.run(script, allKeys, args, this.#missingScripts.delete(script)).then(
      (replies) => this.#onAnswer(requests, (index) => toOutcome((replies as unknown[])[index])),
      (error: unknown) => this.#onAnswer(requests, () => error),
    );
  }

  #onAnswer(requests: Request[], outcomeOf: (index: number) => unknown): void {
    requests.forEach((request, index) => this.#onOutcome(request, outcomeOf(index)));
    this.#callsOut--;
    this.#runner.finish();
    if (this.#failed.length === 0) {
      this.#window = Math.min(2 * this.#window, WIDEST_WINDOW);
      this.#flush();
    } else if (this.#callsOut === 0) {
      const terms = this.#atFront();
      for (const request of this.#failed.splice(0)) if (!request.abandoned) this.#enqueue(request, terms);
      this.#window = 1;
      this.#retry();
    }
  }

  #onOutcome(request: Request, outcome: unknown): void {
    if (Array.isArray(outcome)) {
      this.lastError = undefined;
      this.#wasAnswered = true;
      this.#pause = 0;
    } else if (this.#noteFailure(request, outcome) && !request.abandoned) {
      request.status = 'unsent';
      this.#failed.push(request);
      return;
    }
    if (request === this.#leader) this.#leader = undefined;
    request.settle(outcome);
  }

  /** Tells whether it is worth another try. */
  #noteFailure({ operation }: Request, error: unknown): boolean {
    stripScriptPosition(error);
    const code = replyCode(error);
    if (code === 'NOSCRIPT') this.#missingScripts.add(operation.script);
    else if (code === 'OUTOFTURN') return true;
    // The script has done its share of a long job, and the next goes on with it at once.
    else if (code === 'UNFINISHED') this.#pause = 0;
    else if (isPassing(error) && !this.#runner.driver.hasEnded()) this.lastError = error;
    else return false;
    return true;
  }

  #retry(): void {
    const pause = this.#pause;
    this.#pause = Math.min(2 * pause || FIRST_PAUSE, LONGEST_PAUSE);
    if (pause === 0 || this.#unsettled === 0) return this.#flush();
    this.#stopPausing = startTimer(pause, this.#endPause);
  }

  readonly #endPause = (): void => {
    this.#stopPausing?.();
    this.#stopPausing = undefined;
    this.#flush();
  };

  readonly #onSettled = (request: Request): void => {
    if (request.place !== undefined) this.#dequeue(request);
    if (--this.#unsettled === 0 && this.#stopPausing !== undefined) this.#endPause();
  };
}
