import { EventEmitter, on, once } from 'node:events';
import { PassThrough, Readable } from 'node:stream';
import { Repeater, FixedBuffer } from '@repeaterjs/repeater';
import { pushable } from 'it-pushable';
import { createIterableStream } from 'ministreamiterator';
import pMap, { pMapIterable, pMapSettled } from 'p-map';
import pSettle from 'p-settle';
import { AsyncLimitedQueue, AsyncQueue, mapAll, mapAllSettled, mapConcurrent } from '../../dist/esm/index.js';
import { sum, sumBelow } from '../lib/shapes.js';

// Each makes { push, values, unwrap }, where `values` yields what was pushed.
const same = (value) => value;
const channels = {
  waitline() {
    const queue = new AsyncQueue();
    return { push: (value) => queue.queue(value), values: queue.iterate(), unwrap: same };
  },
  'events.on'() {
    const emitter = new EventEmitter();
    return {
      push: (value) => emitter.emit('value', value),
      values: on(emitter, 'value'),
      unwrap: (args) => args[0],
    };
  },
  'it-pushable'() {
    const values = pushable({ objectMode: true });
    return { push: (value) => values.push(value), values, unwrap: same };
  },
  ministreamiterator() {
    const stream = createIterableStream();
    return { push: (value) => stream.append(value), values: stream.iter, unwrap: same };
  },
};

function overArray() {
  const stored = [];
  let index = 0;
  const values = {
    next: async () => ({ value: stored[index++], done: false }),
    [Symbol.asyncIterator]: () => values,
  };
  return { push: (value) => stored.push(value), values, unwrap: same };
}

const burst = (make) => async (size) => {
  const { push, values, unwrap } = make();
  for (let value = 0; value < size; value++) push(value);
  let [total, count] = [0, 0];
  for await (const value of values) {
    total += unwrap(value);
    if (++count === size) break;
  }
  return total;
};

const requestAndReply = (make) => async (size) => {
  const [requests, replies] = [make(), make()];
  const serve = async () => {
    for (let turn = 0; turn < size; turn++)
      replies.push(requests.unwrap((await requests.values.next()).value));
  };
  const serving = serve();
  let total = 0;
  for (let value = 0; value < size; value++) {
    requests.push(value);
    total += replies.unwrap((await replies.values.next()).value);
  }
  await serving;
  return total;
};

async function produce(size, write, end) {
  for (let value = 0; value < size; value++) await write(value);
  await end();
}

const bounded = {
  waitline(size) {
    const queue = new AsyncLimitedQueue(64);
    void produce(
      size,
      (value) => queue.queue(value),
      () => queue.close(),
    );
    return sum(queue);
  },
  PassThrough(size) {
    // Half the bound on each of its two sides.
    const stream = new PassThrough({ objectMode: true, highWaterMark: 32 });
    void produce(
      size,
      (value) => stream.write(value) || once(stream, 'drain'),
      () => stream.end(),
    );
    return sum(stream);
  },
  TransformStream(size) {
    const { readable, writable } = new TransformStream({}, { highWaterMark: 1 }, { highWaterMark: 63 });
    const writer = writable.getWriter();
    void produce(
      size,
      (value) => writer.write(value),
      () => writer.close(),
    );
    return sum(readable);
  },
  '@repeaterjs/repeater': (size) =>
    sum(new Repeater((push, stop) => produce(size, push, stop), new FixedBuffer(64))),
  floor(size) {
    let value = 0;
    const next = async () => ({ value, done: value++ === size });
    void produce(size, same, same);
    return sum({ [Symbol.asyncIterator]: () => ({ next }) });
  },
};

const orderedMap = (map) => async (size) => {
  let expected = 0;
  for await (const value of map(Array(size).keys(), async (index) => index))
    if (value === expected) expected++;
  return expected;
};

const mapToArray = (map) => async (size) => {
  const results = await map(Array(size).keys(), async (index) => index, { concurrency: 16 });
  return results.reduce((inPlace, value, index) => inPlace + Number(value === index), 0);
};

// One error for all the failures, so that the time is not spent on stack traces.
const BAD_ITEM = new Error('bad item');

const mapToOutcomes = (map) => async (size) => {
  const fn = async (index) => {
    if (index % 100 === 99) throw BAD_ITEM;
    return index;
  };
  const outcomes = await map([...Array(size).keys()], fn, { concurrency: 16 });
  const isRight = ({ value, reason }, index) => (index % 100 === 99 ? reason === BAD_ITEM : value === index);
  return outcomes.filter(isRight).length;
};

const contendersOf = (names, shape) => Object.fromEntries(names.map((name) => [name, shape(channels[name])]));

export const queueWorkloads = {
  burst: {
    title: 'queue: burst of 100k, then for await',
    size: 100_000,
    expected: sumBelow,
    contenders: { ...contendersOf(['waitline', 'events.on', 'it-pushable'], burst), floor: burst(overArray) },
  },
  reply: {
    title: 'queue: request and reply through two iterators',
    size: 200_000,
    expected: sumBelow,
    contenders: contendersOf(Object.keys(channels), requestAndReply),
  },
  bounded: {
    title: 'bounded at 64, producer to for await',
    size: 200_000,
    expected: sumBelow,
    contenders: bounded,
  },
  map: {
    title: 'ordered concurrent map, 16 wide',
    size: 100_000,
    expected: same,
    contenders: {
      waitline: orderedMap((source, fn) => mapConcurrent(source, fn, { concurrency: 16 })),
      'p-map': orderedMap((source, fn) => pMapIterable(source, fn, { concurrency: 16 })),
      'Readable#map': orderedMap((source, fn) => Readable.from(source).map(fn, { concurrency: 16 })),
    },
  },
  mapAll: {
    title: 'concurrent map to an array, 16 wide',
    size: 100_000,
    expected: same,
    contenders: { waitline: mapToArray(mapAll), 'p-map': mapToArray(pMap) },
  },
  mapAllSettled: {
    title: 'concurrent map to outcomes, 16 wide, 1% failing',
    size: 100_000,
    expected: same,
    contenders: {
      waitline: mapToOutcomes(mapAllSettled),
      'p-map': mapToOutcomes(pMapSettled),
      'p-settle': mapToOutcomes((items, mapper, options) => pSettle(items, { ...options, mapper })),
    },
  },
};
