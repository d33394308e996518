/** A place in the stream. What comes after it is read once, for all who get there. */
interface Link {
  next?: Promise<[chunk: Uint8Array | undefined, Link]>;
}

const MOST_BYTES = 16 * 2 ** 20;

/** A request's streamed body, which can be sent again as long as no more than 16 MB of it have been read. */
export class Recording {
  readonly #reader: ReadableStreamDefaultReader<Uint8Array>;
  /** Dropping it lets go of every chunk that has been sent. */
  #start: Link | undefined = {};
  #size = 0;
  /** The stream of the sending that has not been refused. Only that one may go beyond the bound. */
  #current: ReadableStream | undefined;

  constructor(body: ReadableStream<Uint8Array>) {
    this.#reader = body.getReader();
  }

  /** Whether the start is still there. If so, it stays until the next `play`. */
  keep(): boolean {
    if (this.#start !== undefined) this.#current = undefined;
    return this.#start !== undefined;
  }

  play(isLast: boolean): ReadableStream<Uint8Array> {
    let link = this.#start as Link;
    if (isLast) this.#start = undefined;
    const pull = async (controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> => {
      if (this.#size > MOST_BYTES) {
        if (stream !== this.#current)
          throw new TypeError('The request was refused before all of its body was sent');
        this.#start = undefined;
      }
      const [chunk, next] = await (link.next ??= this.#read());
      link = next;
      if (chunk === undefined) controller.close();
      else controller.enqueue(chunk);
    };
    const cancel = async (reason: unknown): Promise<void> => {
      if (stream === this.#current && this.#start === undefined) await this.#reader.cancel(reason);
    };
    const stream: ReadableStream<Uint8Array> = new ReadableStream({ pull, cancel }, { highWaterMark: 0 });
    return (this.#current = stream);
  }

  async #read(): Promise<[Uint8Array | undefined, Link]> {
    const { value } = await this.#reader.read();
    this.#size += value?.length ?? 0;
    return [value, {}];
  }
}
