import { ignore } from '../../support/callbacks.js';
import { startTimer } from '../../support/timer.js';
import type { Driver, Subscriber } from './driver.js';
import { replyCode } from './replies.js';

interface Commands {
  evalSha(hash: string, options: { keys: string[]; arguments: string[] }): Promise<unknown>;
  eval(source: string, options: { keys: string[]; arguments: string[] }): Promise<unknown>;
}

export interface NodeRedis extends Commands {
  readonly isOpen: boolean;
  readonly isReady?: boolean;
  readonly options?: { legacyMode?: boolean };
  /** In node-redis 4's legacy mode, the commands that return promises. */
  readonly v4: Commands;
  duplicate(overrides: { minimizeConnections: boolean; legacyMode: boolean }): NodeRedis;
  on(event: string, listener: (error: unknown) => void): NodeRedis;
  connect(): Promise<unknown>;
  subscribe(channel: string, listener: (message: string) => void): Promise<unknown>;
  /** As a cluster has it. */
  sendCommand(firstKey: string | undefined, isReadonly: boolean, args: string[]): Promise<unknown>;
  destroy?(): unknown;
  /** node-redis 4's name for `destroy`. */
  disconnect(): unknown;
}

// Just past the client's default connectTimeout. By then a socket is there to be destroyed, or never will be.
const LONGEST_DIAL = 6_000;

export function driveNodeRedis(client: NodeRedis): Driver {
  const commands = client.options?.legacyMode ? client.v4 : client;
  const isCluster = 'masters' in client;
  return {
    isCluster,
    evaluate(by, script, keys, args) {
      // A closed cluster of node-redis 4 or 5 would fail to find a node, and not say why.
      if (isCluster && !client.isOpen) return Promise.reject(new Error('The client is closed'));
      // The cluster of node-redis 4 sends `evalSha` to a random node, whatever its keys.
      if (isCluster && client.destroy === undefined) {
        const command = by === 'hash' ? 'EVALSHA' : 'EVAL';
        return client.sendCommand(keys[0], false, [command, script, String(keys.length), ...keys, ...args]);
      }
      return commands[by === 'hash' ? 'evalSha' : 'eval'](script, { keys, arguments: args });
    },
    hasEnded: () => !client.isOpen,
    // A cluster's duplicate would otherwise connect to every node.
    openSubscriber: (onMessage, onEnd) =>
      new NodeRedisSubscriber(
        client.duplicate({ minimizeConnections: true, legacyMode: false }),
        onMessage,
        onEnd,
      ),
  };
}

/**
 * A client that is destroyed while it dials goes on to connect, and cannot be destroyed again. A cluster or a
 * Sentinel client also dials to subscribe. So closing waits until that has succeeded or failed.
 */
class NodeRedisSubscriber implements Subscriber {
  readonly #connection: NodeRedis;
  readonly #onMessage: (message: string) => void;
  readonly #connected: Promise<unknown>;
  #subscribing = 0;
  #closed = false;
  #stopTimer: (() => void) | undefined;

  constructor(connection: NodeRedis, onMessage: (message: string) => void, onEnd: () => void) {
    this.#connection = connection;
    this.#onMessage = onMessage;
    connection
      .on('ready', () => this.#destroyIfSafe())
      .on('error', (error) => {
        // Refused its channels, it would reconnect for ever.
        if (!connection.isOpen || replyCode(error) === 'NOPERM') onEnd();
        if (this.#closed) this.#destroy();
      });
    this.#connected = connection.connect();
  }

  async subscribe(channel: string): Promise<void> {
    this.#subscribing++;
    try {
      await this.#connected;
      if (!this.#closed) await this.#connection.subscribe(channel, this.#onMessage);
    } finally {
      this.#subscribing--;
      this.#destroyIfSafe();
    }
  }

  close(): void {
    this.#closed = true;
    this.#stopTimer = startTimer(LONGEST_DIAL, () => this.#destroy());
    this.#destroyIfSafe();
  }

  #destroyIfSafe(): void {
    const { isOpen, isReady = true } = this.#connection;
    if (this.#closed && this.#subscribing === 0 && (isReady || !isOpen)) this.#destroy();
  }

  #destroy(): void {
    const connection = this.#connection;
    this.#stopTimer?.();
    new Promise((resolve) =>
      resolve(connection.destroy ? connection.destroy() : connection.disconnect()),
    ).catch(ignore);
  }
}
