import { EventEmitter } from 'node:events';
import { createInterface } from 'node:readline';
import { Readable } from 'node:stream';
import { from, type Observable, of } from 'rxjs';
import {
  AsyncQueue,
  batch,
  type ClosableIterator,
  filter,
  fromEvent,
  fromObservable,
  fromPush,
  map,
  mapAll,
  mapAllSettled,
  type Outcome,
  type Progress,
  mapConcurrent,
  merge,
  reduce,
  toObservable,
  type WaitOptions,
} from 'waitline';
import { typeOf } from './exactly.js';

const queue = new AsyncQueue<number>();
await using iterator = queue.iterate({ signal: undefined });

const result = await iterator.next();
typeOf(result.value).is<number | undefined>(true);
if (result.done) typeOf(result.value).is<undefined>(true);
else typeOf(result.value).is<number>(true);
typeOf((await iterator.return()).value).is<undefined>(true);
typeOf((await iterator.return(Promise.resolve('last'))).value).is<string>(true);
for await (const element of queue) typeOf(element).is<number>(true);

export const asNative: AsyncIterableIterator<number> = iterator;
export async function* delegating(): AsyncGenerator<number> {
  yield* iterator;
}
Readable.from(iterator);

typeOf(map(queue, async (value) => String(value))).is<ClosableIterator<string>>(true);
typeOf(filter([1, 'a'], (value) => typeof value === 'string')).is<ClosableIterator<string>>(true);
typeOf(filter(queue, async (value) => value > 0)).is<ClosableIterator<number>>(true);
typeOf(reduce(queue, async (total, value) => total + value, 0)).is<Promise<number>>(true);
typeOf(merge(queue, ['a'], new Set([true]))).is<ClosableIterator<number | string | boolean>>(true);
typeOf(batch(queue, { size: 2, maxWait: undefined })).is<ClosableIterator<number[]>>(true);
const mapped = mapConcurrent(queue, async (_, { signal }) => signal, { concurrency: 2 });
typeOf(mapped).is<ClosableIterator<AbortSignal> & { idle(options?: WaitOptions): Promise<void> }>(true);
typeOf(mapAll(queue, async (value) => String(value), { concurrency: 2, signal: undefined })).is<
  Promise<string[]>
>(true);
const onProgress = (progress: Progress) => typeOf(progress.total).is<number | undefined>(true);
const settled = mapAllSettled(queue, async (value) => String(value), {
  concurrency: 2,
  stop: undefined,
  onProgress,
});
typeOf(settled).is<Promise<Outcome<number, string>[]>>(true);
for (const outcome of await settled) {
  typeOf(outcome.item).is<number>(true);
  if (outcome.status === 'fulfilled') typeOf(outcome.value).is<string>(true);
}
// @ts-expect-error: only mapAllSettled can stop early
void mapAll(queue, String, { concurrency: 2, onProgress, stop: AbortSignal.abort() });
// @ts-expect-error: there is no default width
void mapAll(queue, String, {});
// @ts-expect-error: only mapConcurrent has calls that outlive its loop
void map(queue, String).idle;

typeOf(fromObservable(of(1))).is<ClosableIterator<number>>(true);
typeOf(from(toObservable(queue))).is<Observable<number>>(true);
typeOf(fromEvent(new EventTarget(), 'ping')).is<ClosableIterator<unknown>>(true);
for (const emitter of [new EventEmitter(), createInterface(process.stdin), process])
  fromEvent<string>(emitter, 'line');
fromEvent<number>(new EventEmitter<{ tick: [number] }>(), 'tick');
fromPush<number>(async (sink) => () => sink.end());

// @ts-expect-error: the sink is typed
fromPush<number>((sink) => void sink.push('text'));
typeOf(fromEvent<string>(createInterface(process.stdin), 'line', { limit: 10, overflow: 'pause' })).is<
  ClosableIterator<string>
>(true);
// @ts-expect-error: a bare emitter cannot be paused
fromEvent(new EventEmitter(), 'tick', { overflow: 'pause' });
// @ts-expect-error: only fromEvent pauses
fromPush(() => {}, { overflow: 'pause' });
// @ts-expect-error: only fromEvent pauses
fromObservable(of(1), { overflow: 'pause' });
// @ts-expect-error: not a policy
fromPush(() => {}, { overflow: 'drop' });
