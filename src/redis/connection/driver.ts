/** What the library needs of a client, whichever kind and version it is. */
export interface Driver {
  readonly isCluster: boolean;
  /** Always settles, unless the client is still trying. */
  evaluate(by: 'hash' | 'source', script: string, keys: string[], args: string[]): Promise<unknown>;
  /** Whether the client is not going to connect by itself, so that a retry would be in vain. */
  hasEnded(): boolean;
  /** `onEnd` is called when no more messages will come. */
  openSubscriber(onMessage: (message: string) => void, onEnd: () => void): Subscriber;
}

export interface Subscriber {
  subscribe(channel: string): Promise<unknown>;
  close(): void;
}
