import { ignore } from '../../support/callbacks.js';
import { startTimer } from '../../support/timer.js';
import type { Driver, Subscriber } from './driver.js';

interface Scripting<Result> {
  evalsha(hash: string, keyCount: number, ...rest: string[]): Result;
  eval(source: string, keyCount: number, ...rest: string[]): Result;
}

export interface Ioredis extends Scripting<Promise<unknown>> {
  readonly status: string;
  readonly isCluster?: boolean;
  readonly manuallyClosing?: boolean;
  readonly options?: { autoResendUnfulfilledCommands?: boolean; enableAutoPipelining?: boolean };
  pipeline(): Scripting<{ exec(): Promise<[[error: unknown, reply: unknown]]> }>;
  duplicate(overrides?: { autoResubscribe: boolean }): IoredisDuplicate;
  on?(event: 'close', listener: () => void): unknown;
  off?(event: 'close', listener: () => void): unknown;
}

interface IoredisDuplicate {
  readonly status: string;
  on(event: string, listener: (channel: string, message: string) => void): IoredisDuplicate;
  connect(): Promise<unknown>;
  subscribe(...channels: string[]): Promise<unknown>;
  disconnect(): void;
}

const CHECK_PERIOD = 500;

export function driveIoredis(client: Ioredis): Driver {
  const unanswered = new Unanswered(client);
  const isCluster = client.isCluster === true;
  // Auto-pipelining in iovalkey and ioredis 5 picks a script's node by its hash and not by its keys, and then fails
  // the whole pipeline. A pipeline of one command is routed by its keys.
  const needsOwnPipeline = isCluster && client.options?.enableAutoPipelining === true;
  return {
    isCluster,
    evaluate(by, script, keys, args) {
      const command = by === 'hash' ? 'evalsha' : 'eval';
      if (!needsOwnPipeline) return unanswered.watch(client[command](script, keys.length, ...keys, ...args));
      const pipeline = client.pipeline()[command](script, keys.length, ...keys, ...args);
      return unanswered.watch(
        pipeline.exec().then(([[error, reply]]) => (error ? Promise.reject(error) : reply)),
      );
    },
    hasEnded: () => hasEnded(client),
    openSubscriber: (onMessage, onEnd) => openSubscriber(client, onMessage, onEnd),
  };
}

/** Disconnected between two tries to connect, ioredis 5 never reaches 'end', and emits nothing. */
function hasEnded({ status, manuallyClosing }: Ioredis): boolean {
  return status === 'end' || (manuallyClosing === true && ['reconnecting', 'disconnecting'].includes(status));
}

/** Rejects the commands that ioredis 5 forgets: those it holds when it ends, and those it is told not to resend. */
class Unanswered {
  readonly #client: Ioredis;
  readonly #rejecters = new Set<(error: unknown) => void>();
  #stopTimer: (() => void) | undefined;

  constructor(client: Ioredis) {
    this.#client = client;
  }

  watch(command: Promise<unknown>): Promise<unknown> {
    return new Promise((resolve, reject) => {
      // A timer runs only once there is trouble: a listener costs far less.
      if (this.#rejecters.size === 0) this.#client.on?.('close', this.#onClose);
      if (this.#client.status !== 'ready') this.#checkLater();
      this.#rejecters.add(reject);
      command.then(
        (reply) => (this.#forget(reject), resolve(reply)),
        (error) => (this.#forget(reject), reject(error)),
      );
    });
  }

  #forget(reject: (error: unknown) => void): void {
    if (!this.#rejecters.delete(reject) || this.#rejecters.size > 0) return;
    this.#client.off?.('close', this.#onClose);
    this.#stopTimer?.();
    this.#stopTimer = undefined;
  }

  readonly #onClose = (): void => {
    if (this.#client.options?.autoResendUnfulfilledCommands === false) this.#rejectAll();
    else this.#checkLater();
  };

  #checkLater(): void {
    this.#stopTimer ??= startTimer(CHECK_PERIOD, () => {
      this.#stopTimer = undefined;
      if (hasEnded(this.#client)) this.#rejectAll();
      else this.#checkLater();
    });
  }

  #rejectAll(): void {
    for (const reject of this.#rejecters) {
      this.#forget(reject);
      reject(new Error('Connection is closed.'));
    }
  }
}

function openSubscriber(
  client: Ioredis,
  onMessage: (message: string) => void,
  onEnd: () => void,
): Subscriber {
  // When ioredis 5 resubscribes by itself and is refused, nobody handles the rejection. Its cluster does handle it.
  const connection = client.isCluster ? client.duplicate() : client.duplicate({ autoResubscribe: false });
  const channels: string[] = [];
  connection
    .on('error', ignore)
    .on('end', onEnd)
    .on('message', (_, message) => onMessage(message))
    .on('ready', () => channels.length > 0 && void connection.subscribe(...channels).catch(onEnd));
  // The duplicate inherits lazyConnect and enableOfflineQueue, whatever the user set them to.
  const ready = new Promise((resolve) => connection.on('ready', resolve));
  if (connection.status === 'wait') connection.connect().catch(ignore);
  return {
    async subscribe(channel) {
      await ready;
      channels.push(channel);
      await connection.subscribe(channel);
    },
    close: () => connection.disconnect(),
  };
}
