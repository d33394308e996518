import { PLAIN_TERMS, toTerms } from '../semaphore/options.js';
import { createWaiter } from '../semaphore/waiter.js';
import { ignore, notify } from '../support/callbacks.js';
import { checkIterable, checkOptionalFunction, checkOptions, checkSource } from '../support/checks.js';
import type { Channel } from './channel.js';
import type { FeedOptions, Source } from './interfaces.js';
import { SourceReader } from './source-reader.js';

export const FEED_OPTIONS = 'signal onUndelivered';

/** Moves a source's elements into a channel, and tells how many. Behind every bulk method that returns a promise. */
export async function feed<T>(
  channel: Channel<T>,
  elements: Source<T>,
  method: 'queueAll' | 'queueAllAsync' | 'offerAllAsync',
  options: FeedOptions<T> = {},
): Promise<number> {
  // Only queueAll may store before it returns, and only offerAllAsync gives up on a full queue.
  const synchronous = method === 'queueAll';
  const stopsWhenFull = method === 'offerAllAsync';
  (synchronous ? checkIterable : checkSource)('elements', elements);
  const reader = new SourceReader(elements, synchronous ? false : undefined);
  const { signal, onUndelivered } = checkOptions(options);
  const terms = toTerms({ signal });
  checkOptionalFunction('onUndelivered', onUndelivered);
  const { slots, lifetime } = channel;
  const put = (element: T): void => channel.put(element);
  const isFull = (): boolean => slots?.fits(PLAIN_TERMS) === false;

  let interruption: { error: unknown } | undefined;
  let abandonRead: (error: unknown) => void = ignore;
  const interrupt = (error: unknown): void => {
    interruption = { error };
    reader.closeQuietly();
    abandonRead(error);
  };
  const watcher = lifetime.join(createWaiter(ignore, undefined, terms, ignore, interrupt));
  const throwIfInterrupted = (): void => {
    if (interruption !== undefined) throw interruption.error;
  };

  // A promise for each read, since racing them all against one would keep every element alive.
  const interruptibly = (read: ReturnType<typeof reader.read>): Promise<IteratorResult<T, unknown>> =>
    new Promise((resolve, reject) => {
      abandonRead = reject;
      if (interruption !== undefined) reject(interruption.error);
      Promise.resolve(read)
        .then((result) => {
          if (interruption === undefined) resolve(result);
          else if (!result.done) notify(onUndelivered, result.value);
        })
        .catch(reject);
    });

  let stored = 0;
  try {
    for (throwIfInterrupted(); !stopsWhenFull || !isFull(); throwIfInterrupted()) {
      const read = reader.read();
      const result = synchronous ? (read as IteratorResult<T, unknown>) : await interruptibly(read);
      if (result.done) return stored;
      const element = result.value;
      if (stopsWhenFull && onUndelivered !== undefined && isFull() && interruption === undefined) {
        notify(onUndelivered, element);
        break;
      }
      try {
        throwIfInterrupted();
        if (slots === undefined) put(element);
        else if (!slots.tryWith(put, element, PLAIN_TERMS)) await slots.waitOn(put, element, terms);
      } catch (error) {
        notify(onUndelivered, element);
        throw error;
      }
      stored++;
    }
  } catch (error) {
    reader.closeQuietly();
    throw error;
  } finally {
    lifetime.leave(watcher);
  }
  if (!reader.isBorrowed) await reader.close();
  return stored;
}
