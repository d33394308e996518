import { randomBytes } from 'node:crypto';
import { Condition } from '../../semaphore/condition.js';
import { Core } from '../../semaphore/core.js';
import { tracingTimeouts } from '../../semaphore/give-up.js';
import { label } from '../../semaphore/label.js';
import { type Terms, type WaitOptions, waitTerms } from '../../semaphore/options.js';
import { throwIfAborted, whenAborted } from '../../support/abort.js';
import { ignore } from '../../support/callbacks.js';
import { complaint } from '../../support/checks.js';
import { closedError, TimeoutError } from '../../support/wait-errors.js';
import { type RedisClient, toDriver } from './client.js';
import { Deadlines } from './deadlines.js';
import { Hints } from './hints.js';
import type { Reply } from './replies.js';
import type { Operation, Request } from './request.js';
import { ScriptRunner } from './script-runner.js';
import { Sender } from './sender.js';

/** How long a one-shot call keeps trying by default. With the timer's lateness, that is within the promised 10 s. */
export const PATIENCE = 8_000;

/** A one-shot call's terms. A `timeout` of 0 allows one round trip, as it does for a wait, and so is the default. */
export function oneShotTerms(options: WaitOptions | undefined, method: string, weight = 1): Terms {
  const { signal } = waitTerms(options, method);
  return { weight, priority: 0, signal, timeout: options?.timeout || PATIENCE, method };
}

export interface StateSettings {
  /** The public class. */
  readonly owner: string;
  /** What its keys, and the error of closing, call it. */
  readonly kind: string;
  readonly name: string;
  readonly prefix: string | undefined;
}

/** What all the objects on one client share. */
interface Shared {
  readonly id: string;
  readonly runner: ScriptRunner;
  readonly hints: Hints;
  readonly deadlines: Deadlines;
  sessions: number;
}

const sharedByClient = new WeakMap<RedisClient, Shared>();

/** One object's access to its keys: it sends the scripts, and knows what is still under way when it is closed. */
export class RemoteState {
  readonly settings: StateSettings;
  readonly hints: Hints;
  readonly deadlines: Deadlines;
  readonly channel: string;
  /** Never grants. A place in its line is how a wait hears of its signal, its timeout, or closing. */
  readonly lifetime: Core;
  readonly #shared: Shared;
  readonly #keyPrefix: string;
  readonly #sender: Sender;
  readonly #quiet: Condition;
  #underWay = 0;

  constructor(client: RedisClient, settings: StateSettings) {
    const { owner, kind, name, prefix = 'waitline' } = settings;
    this.settings = settings;
    this.#shared = sharedBy(client);
    this.hints = this.#shared.hints;
    this.deadlines = this.#shared.deadlines;
    // The braces put all the keys in one cluster slot.
    this.#keyPrefix = `${escape('prefix', prefix)}:{${kind}:${escape('name', name)}}:`;
    const channelPrefix = `${escape('prefix', prefix)}:hints:`;
    this.channel = channelPrefix + this.#shared.id;
    this.#sender = new Sender(this.#shared.runner, channelPrefix);
    this.lifetime = new Core(label(owner, 'Redis'));
    this.#quiet = new Condition(owner, () => this.#underWay === 0);
  }

  /** For a timeout: the last error of the server or the connection as its cause, if there is an outage. */
  get outage(): ErrorOptions {
    const cause = this.#sender.lastError;
    return cause === undefined ? {} : { cause };
  }

  /** The full names of the keys that end in these parts, which may be any text. */
  keys(parts: string[]): string[] {
    return parts.map((part) => this.#keyPrefix + escape('key', part));
  }

  newSession(): string {
    return `${this.#shared.id}.${(this.#shared.sessions++).toString(36)}`;
  }

  send(operation: Operation): Request {
    return this.#sender.send(operation);
  }

  /** A one-shot call, which {@link close} waits for. A timeout names the method, of this class or of another. */
  call(operation: Operation, method: string, owner?: string): Promise<Reply> {
    return this.#promptly(this.send(operation), oneShotTerms(undefined, method), owner);
  }

  /** {@link call} with the caller's signal and timeout, for an operation that takes nothing. */
  async read(operation: Operation, method: string, options: WaitOptions | undefined): Promise<Reply> {
    const terms = oneShotTerms(options, method);
    throwIfAborted(terms.signal);
    return await this.#promptly(this.send(operation), terms);
  }

  /**
   * Sends the operation that takes back what a caller who gave up has asked for; {@link close} waits for it. If that
   * caller's `request` is in flight, it may be granted, and later calls are held back until it has been answered
   * and undone: otherwise they would be refused for the sake of grants that nobody uses.
   */
  undo(operation: Operation, request: Request | undefined, method: string): Promise<Reply> {
    const send = (): Promise<Reply> =>
      this.#promptly(this.#sender.send(operation, request !== undefined), oneShotTerms(undefined, method));
    if (request?.status !== 'sent') return send();
    this.#underWay++;
    return this.#sender.holdFor(request, send).finally(this.#finishWork);
  }

  /**
   * Calls back when a one-shot call's signal fires or its time is up. Returns the function to call when the call has
   * ended, which {@link close} waits for.
   */
  watch(terms: Terms, giveUp: (error: unknown) => void, owner = this.settings.owner): () => void {
    const stopListening = terms.signal && whenAborted(terms.signal, giveUp);
    const stopTimer = this.deadlines.at(performance.now() + terms.timeout, () => {
      const message = `${owner}.${terms.method}() gave up: Redis did not answer within ${terms.timeout} ms`;
      giveUp(new TimeoutError(message, this.outage));
    });
    this.#underWay++;
    return () => {
      stopListening?.();
      stopTimer();
      this.#finishWork();
    };
  }

  /** This command will not be sent again, so the server may forget that it ran. */
  clearReceipt(id: string): void {
    this.#sender.answered.push(id);
  }

  async close(): Promise<void> {
    this.lifetime.shut(() => closedError(this.settings.kind));
    this.hints.disconnectIfUnused();
    await this.#quiet.wait({ timeout: PATIENCE }).catch(ignore);
    this.deadlines.stopIfUnused();
  }

  #promptly(request: Request, terms: Terms, owner?: string): Promise<Reply> {
    return new Promise((resolve, reject) => {
      const fail = (error: unknown): void => {
        if (request.abandoned) return;
        request.abandon();
        stopWatching();
        tracingTimeouts(terms, resolve, reject)(error);
      };
      const stopWatching = this.watch(terms, fail, owner);
      request.reply.then((reply) => {
        if (request.abandoned) return;
        // Resolved first, so that the caller hears before close() does.
        resolve(reply);
        stopWatching();
      }, fail);
    });
  }

  readonly #finishWork = (): void => {
    this.#underWay--;
    this.#quiet.check();
  };
}

function sharedBy(client: RedisClient): Shared {
  let shared = sharedByClient.get(client);
  if (shared === undefined) {
    const driver = toDriver(client);
    const id = randomBytes(10).toString('hex');
    const [runner, hints] = [new ScriptRunner(driver), new Hints(driver)];
    shared = { id, runner, hints, deadlines: new Deadlines(), sessions: 0 };
    sharedByClient.set(client, shared);
  }
  return shared;
}

/** Braces would change the slot, and all lone surrogates look alike in UTF-8. */
function escape(argument: string, text: unknown): string {
  if (typeof text !== 'string') throw new TypeError(complaint(argument, 'a string', text));
  return text.replace(
    /[%{}\p{Surrogate}]/gu,
    (unit) => `%${unit.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}
