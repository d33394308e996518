// Nothing that users receive offers more at run time than its published type does.
import { EventEmitter } from 'node:events';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { reactive } from '@vue/reactivity';
import { expect } from 'chai';
import ts from 'typescript';
import * as waitline from 'waitline';
import { watch } from 'waitline/debug';
import * as http from 'waitline/http';
import { deferred } from '../helpers/async.js';
import { root } from '../helpers/process.js';

const { AsyncLimitedQueue, AsyncPriorityQueue, AsyncQueue, ConcurrencyLimiter, CriticalSection } = waitline;
const { KeyedCriticalSection, Multicast, QueueConsumer, RateLimiter, ReadWriteLock } = waitline;
const { Semaphore, Throttle, WorkQueue } = waitline;

const nothing = () => {};
const throttle = () => new Throttle({ calls: { limit: 2 } });
const oneItem = () => {
  const queue = new WorkQueue();
  queue.offer(1);
  queue.close();
  return queue;
};

/** The argument at `index` with which `call` calls back. */
function passedTo(call, index = 0) {
  const { promise, resolve } = deferred();
  call((...passed) => void resolve({ value: passed[index] }));
  return promise.then(({ value }) => value);
}

// Each is a class's name, with how to make one and how it is shown.
const primitives = {
  Semaphore: [() => new Semaphore(2), 'available: 2, waiting: 0, closed: false'],
  ConcurrencyLimiter: [() => new ConcurrencyLimiter(2), 'limit: 2'],
  CriticalSection: [() => new CriticalSection(), 'waiting: 0'],
  KeyedCriticalSection: [() => new KeyedCriticalSection(), 'size: 0'],
  ReadWriteLock: [() => new ReadWriteLock(), 'readers: 0, writing: false, waiting: 0'],
  RateLimiter: [() => new RateLimiter({ limit: 3, interval: 1 }), 'available: 3'],
  Throttle: [throttle, 'running: 0, waiting: 0'],
  AsyncQueue: [() => new AsyncQueue(), 'size: 0'],
  AsyncPriorityQueue: [() => new AsyncPriorityQueue((a, b) => a - b), 'size: 0'],
  AsyncLimitedQueue: [() => new AsyncLimitedQueue(4), 'size: 0'],
  WorkQueue: [oneItem, 'size: 1'],
  QueueConsumer: [() => new QueueConsumer(oneItem()), 'paused: false'],
  Multicast: [() => new Multicast(), 'closed: false'],
};

// Each is a type, with the ways to get one.
const handedOut = {
  'w.Permit': [
    () => new Semaphore(1).tryAcquire(),
    () => new ConcurrencyLimiter(1).acquire(),
    () => new CriticalSection().acquire(),
    () => new KeyedCriticalSection().acquire(1),
    () => new ReadWriteLock().acquireRead(),
  ],
  'w.ThrottlePermit<string>': [() => throttle().tryAcquire(), () => passedTo((fn) => throttle().do(fn))],
  'w.Consumable<1>': [() => oneItem().receive()],
  'w.WorkCounts': [() => oneItem().counts()],
  'w.ClosableIterator<1>': [
    () => new AsyncQueue().iterate(),
    () => new Multicast().subscribe(),
    () => waitline.fromEvent(new EventEmitter(), 'data'),
    () => waitline.fromPush(nothing),
    () => waitline.fromObservable({ subscribe: () => ({ unsubscribe: nothing }) }),
    () => waitline.map([], nothing),
    () => waitline.filter([], nothing),
    () => waitline.merge([]),
    () => waitline.batch([], { size: 1 }),
  ],
  'ReturnType<typeof w.mapConcurrent>': [() => waitline.mapConcurrent([], nothing, { concurrency: 1 })],
  'ReturnType<typeof w.toObservable>': [() => waitline.toObservable([])],
  "ReturnType<ReturnType<typeof w.toObservable>['subscribe']>": [
    () => waitline.toObservable([]).subscribe({}),
  ],
  'w.Sink<1>': [() => passedTo(waitline.fromPush)],
  'Parameters<Parameters<typeof w.mapAll>[1]>[1]': [
    () => passedTo((fn) => waitline.mapAll([1], fn, { concurrency: 1 }), 1),
    () => passedTo((fn) => waitline.mapConcurrent([1], fn, { concurrency: 1 }).next(), 1),
  ],
  "Parameters<Parameters<w.QueueConsumer<1>['startConsuming']>[0]>[1]": [
    () => passedTo((fn) => new QueueConsumer(oneItem()).startConsuming(fn), 1),
  ],
  'Parameters<Parameters<typeof w.retry>[0]>[0]': [() => passedTo(waitline.retry)],
  'h.AdaptiveThrottle': [() => new http.AdaptiveThrottle()],
  'h.LineStatus': [
    async () => {
      const api = http.throttledFetch({ fetch: async () => new Response() });
      await api('http://127.0.0.1/');
      return api.status()[0];
    },
  ],
  "ReturnType<h.AdaptiveThrottle['status']>[0]": [
    async () => {
      const adaptive = new http.AdaptiveThrottle();
      await adaptive.do(nothing);
      return adaptive.status()[0];
    },
  ],
  'd.Watcher': [() => [watch()].map((watcher) => (watcher.stop(), watcher))[0]],
};

/** The names of the members of each type, by the published declarations. */
function readTypes(types) {
  const file = join(root, 'test/types/surface.ts');
  const imports = `import type * as w from 'waitline'; import type * as h from 'waitline/http'; import type * as d from 'waitline/debug';`;
  const text = imports + types.map((type, index) => `type T${index} = ${type};`).join('');
  const options = { module: ts.ModuleKind.NodeNext, strict: true, types: [] };
  const host = ts.createCompilerHost(options);
  const { readFile } = host;
  host.readFile = (path) => (join(path) === file ? text : readFile(path));
  const program = ts.createProgram([file], options, host);
  const checker = program.getTypeChecker();
  const aliases = program.getSourceFile(file).statements.filter(ts.isTypeAliasDeclaration);
  const namesIn = (alias) =>
    checker
      .getTypeAtLocation(alias)
      .getProperties()
      .map(({ name }) => name);
  return Object.fromEntries(types.map((type, index) => [type, namesIn(aliases[index])]));
}

function membersOf(object) {
  if ([null, Object.prototype, Function.prototype].includes(object)) return [];
  return [...Object.getOwnPropertyNames(object), ...membersOf(Object.getPrototypeOf(object))];
}

describe('at run time', () => {
  let declared;
  const typeOf = (name) => `InstanceType<typeof w.${name}>`;
  const undeclared = (object, type, ...builtIn) =>
    membersOf(object).filter((name) => ![...declared[type], 'constructor', ...builtIn].includes(name));

  before(() => {
    const classes = Object.keys(primitives).flatMap((name) => [typeOf(name), `typeof w.${name}`]);
    declared = readTypes([
      'typeof w',
      'typeof h',
      'typeof h.AdaptiveThrottle',
      'h.ThrottledFetch',
      ...classes,
      ...Object.keys(handedOut),
    ]);
  });

  it('the entry exports what it declares, and every class of it is tested here', () => {
    expect(['default', ...Object.keys(waitline)]).to.have.members(declared['typeof w']);
    const classes = Object.keys(waitline).filter((name) => /^[A-Z].*(?<!Error)$/.test(name));
    expect(Object.keys(primitives)).to.have.members(classes);
  });

  for (const [name, [make, counters]] of Object.entries(primitives)) {
    it(`a ${name} has no undeclared member, shows its counters, and is not wrapped by reactive()`, () => {
      const primitive = make();
      expect(undeclared(primitive, typeOf(name))).to.eql([]);
      expect(undeclared(waitline[name], `typeof w.${name}`, 'length', 'name')).to.eql([]);
      expect(inspect(primitive)).to.match(new RegExp(`^${name} { .*${counters}.* }$`));
      expect(reactive({ primitive }).primitive).to.equal(primitive);
    });
  }

  it('waitline/http exports what it declares, and neither of its fronts offers more', () => {
    expect(Object.keys(http)).to.have.members(declared['typeof h'].filter((name) => name !== 'default'));
    expect(undeclared(http.AdaptiveThrottle, 'typeof h.AdaptiveThrottle', 'length', 'name')).to.eql([]);
    for (const api of [http.throttledFetch(), http.throttledFetch().with({})])
      expect(Object.keys(api)).to.have.members(declared['h.ThrottledFetch']);
    const adaptive = new http.AdaptiveThrottle();
    expect(inspect(adaptive)).to.equal('AdaptiveThrottle { running: 0, waiting: 0 }');
    expect(reactive({ adaptive }).adaptive).to.equal(adaptive);
  });

  for (const [type, makers] of Object.entries(handedOut)) {
    it(`a ${type} has no undeclared member, and can be read inside reactive()`, async () => {
      for (const make of makers) {
        const object = await make();
        expect(undeclared(object, type), String(make)).to.eql([]);
        const held = reactive({ object }).object;
        for (const name of membersOf(object)) expect(typeof held[name]).to.equal(typeof object[name]);
        await (held.release ?? held.consume ?? held.return ?? held.unsubscribe)?.call(held);
      }
    });
  }

  it("async-mutex's release() cannot break a Semaphore's count", () => {
    const semaphore = new Semaphore(2);
    expect(() => semaphore.release()).to.throw(TypeError);
    expect(semaphore.available).to.equal(2);
  });

  it('a bridge inside reactive() delivers', async () => {
    const emitter = new EventEmitter();
    const state = reactive({ events: waitline.fromEvent(emitter, 'data', { end: 'end' }), seen: [] });
    emitter.emit('data', 1);
    emitter.emit('end');
    for await (const value of state.events) state.seen.push(value);
    expect([...state.seen]).to.eql([1]);
  });
});

describe('an error about a bad argument shows', () => {
  const renderings = [
    [{ concurrency: 4 }, '{ concurrency: 4 }'],
    [{}, '{}'],
    [Object.create(null), '{}'],
    [{ password: 'hidden', nested: {}, size: 1n }, '{ password: …, nested: …, size: 1n }'],
    [Object.fromEntries([...'abcdefgh'].map((key) => [key, 0])), '{ a: 0, b: 0, c: 0, d: 0, … }'],
    [
      Object.defineProperty({}, 'limit', { enumerable: true, get: () => JSON.parse('{') }),
      '{ limit: undefined }',
    ],
    [[4], 'an instance of Array'],
    [new Map(), 'an instance of Map'],
    ['4', '"4"'],
    [Symbol('four'), 'Symbol(four)'],
  ];
  for (const [value, rendering] of renderings) {
    it(rendering, () => {
      for (const make of [
        () => new ConcurrencyLimiter(value),
        () => new Semaphore(value),
        () => new AsyncLimitedQueue(value),
        () => new RateLimiter({ limit: value, interval: 1 }),
        () => new Throttle({ calls: { limit: value } }),
      ]) {
        expect(make).to.throw(TypeError, `, got ${rendering}`);
      }
    });
  }
});
