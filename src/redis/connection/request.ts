import type { Waiter } from '../../semaphore/waiter.js';
import type { Reply } from './replies.js';

export interface Operation {
  readonly script: string;
  /** Operations can share a call only if this is the very same array. */
  readonly keys: string[];
  /** Further keys, of this operation alone. The script finds them by name. */
  readonly ownKeys?: string[] | undefined;
  readonly id: string;
  /** The terms, and then as many arguments as the script's operation takes. */
  readonly args: string[];
  /** Whether the script refuses to run ahead of an earlier call, which may have failed. Ids then give the order. */
  readonly inOrder?: boolean | undefined;
  /** How many such operations one call may carry, if not as many as usual. */
  readonly mostPerCall?: number | undefined;
}

/** One operation, sent again through an outage until it is answered or abandoned. */
export class Request {
  readonly operation: Operation;
  readonly reply: Promise<Reply>;
  /** When the last try was sent. The server cannot have started a lease's clock for it any earlier. */
  sentAt = 0;
  status: 'unsent' | 'sent' | 'settled' = 'unsent';
  /** Whether any try was sent, so that it may have run. */
  tried = false;
  abandoned = false;
  /** Its place in the sender's backlog, while it has one. */
  place: Waiter | undefined;
  readonly #onSettled: (request: Request) => void;
  #resolve!: (reply: Reply) => void;
  #reject!: (error: unknown) => void;

  constructor(operation: Operation, onSettled: (request: Request) => void) {
    this.operation = operation;
    this.#onSettled = onSettled;
    this.reply = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
  }

  /** Sends no further try. One that the client already has may still be answered. */
  abandon(): void {
    this.abandoned = true;
    if (this.status === 'unsent') this.settle(undefined);
  }

  /** What is not a reply is an error. */
  settle(outcome: unknown): void {
    this.status = 'settled';
    if (Array.isArray(outcome)) this.#resolve(outcome);
    else this.#reject(outcome);
    this.#onSettled(this);
  }
}
