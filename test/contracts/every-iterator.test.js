import { Subject } from 'rxjs';
import {
  batch,
  filter,
  fromEvent,
  fromObservable,
  fromPush,
  map,
  mapConcurrent,
  merge,
  Multicast,
} from 'waitline';
import { manualSource } from '../helpers/sources.js';
import { iteratorContract } from './iterator.js';
import { queues } from './subjects.js';

const same = (value) => value;

function overQueue(make) {
  const create = (options) => {
    const queue = make();
    const push = (value) => void queue.queue(value);
    return {
      iterator: queue.iterate(options),
      push,
      end: () => queue.close(),
      fail: (error) => queue.fail(error),
    };
  };
  return { create, signals: true };
}

function overSource(operator, traits) {
  const create = (options) => {
    const source = manualSource();
    return { ...source, iterator: operator(source, options), released: () => source.returns };
  };
  return { create, ...traits };
}

const bridge = (create) => ({ create, signals: true });

const subjects = {
  ...Object.fromEntries(Object.entries(queues).map(([name, make]) => [name, overQueue(make)])),
  fromPush: bridge((options) => {
    let sink;
    let released = 0;
    const iterator = fromPush((given) => ((sink = given), () => released++), options);
    return { iterator, ...sink, released: () => released };
  }),
  fromEvent: bridge((options) => {
    const listeners = new Map();
    const emitter = {
      on: (name, listener) => listeners.set(name, listener),
      off: (name) => listeners.delete(name),
    };
    const emit = (name) => (value) => listeners.get(name)?.(value);
    const iterator = fromEvent(emitter, 'data', { ...options, end: 'end' });
    const released = () => Number(listeners.size === 0);
    return { iterator, push: emit('data'), end: emit('end'), fail: emit('error'), released };
  }),
  fromObservable: bridge((options) => {
    const subject = new Subject();
    return {
      iterator: fromObservable(subject, options),
      push: (value) => subject.next(value),
      end: () => subject.complete(),
      fail: (error) => subject.error(error),
      released: () => Number(!subject.observed),
    };
  }),
  Multicast: bridge((options) => {
    const multicast = new Multicast();
    return {
      iterator: multicast.subscribe(options),
      push: (value) => multicast.publish(value),
      end: () => multicast.close(),
      fail: (error) => multicast.fail(error),
      released: () => 1 - multicast.subscribers,
    };
  }),
  map: overSource((source) => map(source, same), { awaitsValues: true }),
  filter: overSource((source) => filter(source, () => true)),
  merge: overSource((source) => merge(source, [])),
  batch: overSource((source) => batch(source, { size: 1 }), { wrap: (value) => [value] }),
  mapConcurrent: overSource(
    (source, options) => mapConcurrent(source, same, { concurrency: 2, ...options }),
    {
      signals: true,
      awaitsValues: true,
    },
  ),
  'mapConcurrent, unordered': overSource(
    (source, options) => mapConcurrent(source, same, { concurrency: 2, ordered: false, ...options }),
    { signals: true, awaitsValues: true },
  ),
  'a stack of every operator': overSource(
    (source) =>
      mapConcurrent(batch(merge(filter(map(source, same), () => true)), { size: 1 }), same, {
        concurrency: 2,
      }),
    { wrap: (value) => [value], awaitsValues: true },
  ),
};

describe('every ClosableIterator', () => {
  for (const [name, subject] of Object.entries(subjects)) describe(name, () => iteratorContract(subject));
});
