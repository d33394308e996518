import { Channel } from '../queue/channel.js';
import { ChannelIterator, type Producer } from '../queue/channel-iterator.js';
import type { ClosableIterator, Source } from '../queue/interfaces.js';
import { SourceReader } from '../queue/source-reader.js';

/** What an operator does with its sources' values. */
export interface Stage<In> {
  /** The source is not read again until a promise from this has settled. */
  accept(value: In, index: number): Promise<void> | void;
  /** No more values will come: emit what is held back, and stop any timer. */
  flush?(): void;
}

/** Builds an operator that reads its sources only while a read of its own waits. */
export function pump<In, Out>(
  owner: string,
  sources: Source<In>[],
  createStage: (emit: (value: Out) => void) => Stage<In>,
): ClosableIterator<Out> {
  const channel = new Channel<Out>(owner);
  const stage = createStage((value) => {
    if (!channel.closed) channel.put(value);
  });
  return new ChannelIterator(channel, undefined, new Pump(sources, stage, channel));
}

class Pump<In, Out> implements Producer {
  readonly #stage: Stage<In>;
  readonly #channel: Channel<Out>;
  readonly #unfinished: Set<SourceReader<In>>;
  #resting: SourceReader<In>[];
  #index = 0;
  #closing: Promise<unknown> | undefined;
  #stopped = false;

  constructor(sources: Source<In>[], stage: Stage<In>, channel: Channel<Out>) {
    this.#stage = stage;
    this.#channel = channel;
    this.#resting = sources.map((source) => new SourceReader(source));
    this.#unfinished = new Set(this.#resting);
    if (sources.length === 0) channel.close();
  }

  onRead(): void {
    if (!this.#wanted) return;
    const woken = this.#resting;
    this.#resting = [];
    for (const reader of woken) void this.#drain(reader);
  }

  release(): Promise<unknown> {
    this.#channel.abandon();
    return this.#stop();
  }

  get #wanted(): boolean {
    return !this.#stopped && this.#channel.elements.waiting > 0;
  }

  async #drain(reader: SourceReader<In>): Promise<void> {
    try {
      while (this.#wanted) {
        const result = await reader.read();
        if (this.#channel.closed) return;
        if (result.done) return this.#retire(reader);
        const accepting = this.#stage.accept(result.value, this.#index++);
        if (accepting !== undefined) await accepting;
      }
      this.#resting.push(reader);
    } catch (error) {
      if (!this.#stopped) this.#channel.failAfter(this.#stop(), error);
    }
  }

  #retire(reader: SourceReader<In>): void {
    this.#unfinished.delete(reader);
    if (this.#unfinished.size > 0) return;
    this.#stage.flush?.();
    this.#channel.close();
  }

  async #stop(): Promise<void> {
    if (!this.#stopped) {
      this.#stopped = true;
      this.#stage.flush?.();
      this.#closing = closeAll(this.#unfinished);
    }
    await this.#closing;
  }
}

/** Closes them all at once, waits for them all, and then throws the first failure. */
async function closeAll<T>(readers: Iterable<SourceReader<T>>): Promise<void> {
  const closings = Array.from(readers, (reader) => reader.close());
  await Promise.allSettled(closings);
  await Promise.all(closings);
}
