import { randomUUID } from 'node:crypto';
import { EventEmitter } from 'node:events';
import { readFileSync } from 'node:fs';
import { posix } from 'node:path';
import { expect } from 'chai';
import * as waitline from 'waitline';
import { watch } from 'waitline/debug';
import { expectRejection, range, settle, thrower } from '../helpers/async.js';
import { runModule } from '../helpers/process.js';
import { publicMethods } from '../helpers/public-api.js';
import { asAsync } from '../helpers/sources.js';
import { describeRedis, useWorld } from '../redis/helpers/suite.js';

const { AsyncQueue, mapAll, QueueConsumer, retry, Semaphore, Throttle, WorkQueue } = waitline;
const nothing = () => {};
const LINES = readFileSync(new URL(import.meta.url), 'utf8').split('\n');
const WARNING =
  /^unknown option: .*\.test\.js:(\d+) passes "(.*)" to (.+), which ignores it\n {2}(?:Did you mean "(\w+)"\? )?It knows (.+)\.\n$/;

/** What is written to the standard error stream while `action` runs. */
async function printedBy(action) {
  const { write } = process.stderr;
  const texts = [];
  process.stderr.write = (text) => texts.push(text) > 0;
  try {
    await action();
  } finally {
    process.stderr.write = write;
  }
  return texts;
}

async function warningsOf(action) {
  return (await printedBy(action)).map((text) => {
    expect(text).to.match(WARNING);
    const [, line, option, method, likely, known] = WARNING.exec(text);
    return { code: LINES[line - 1], option, method, likely, known: known.split(', ') };
  });
}

const namesWarnedOf = async (action) => (await warningsOf(action)).map(({ option }) => option);

const signatureOf = (name) => publicMethods().find((method) => method.name === name);

const THROWING = ['throttledFetch', 'new AdaptiveThrottle'];

// By the names of options that cannot be left out, and of parameters.
const REQUIRED_OPTIONS = { limit: 1, interval: 1, size: 1, concurrency: 1 };
const argumentsFor = (method, client) => ({
  ...{ fn: nothing, setup: nothing, key: 'key', keys: ['key'], millis: 1, max: 1, element: 1, item: 1 },
  ...{ client, name: randomUUID(), limit: 1, permits: 1, limits: { calls: { limit: 1 } } },
  queue: new WorkQueue(),
  elements: method.endsWith('Async') ? asAsync([1]) : [1],
  source: { fromEvent: new EventEmitter(), fromObservable: waitline.toObservable([]) }[method] ?? [1],
});

/** Makes a real call of each method with one stray option. The method must know just the options of its type. */
async function expectEveryMethodToReport(entry, world) {
  const exported = await import(posix.join('waitline', entry));

  function call(name, more) {
    const { parameters = [], options = [] } = signatureOf(name) ?? {};
    const given = { ...Object.fromEntries(options.map((each) => [each, REQUIRED_OPTIONS[each]])), ...more };
    const values = { ...argumentsFor(name, world?.client), options: given, rate: given };
    const args = parameters.map((each) => values[each]);
    const [owner, member] = name.replace('new ', '').split('.');
    const target = member === undefined ? exported : instanceOf(owner);
    const made = name.startsWith('new ') ? new target[owner](...args) : target[member ?? owner](...args); // the call
    if (name === 'watch') made.stop();
    if (name.startsWith('new ')) world?.defer(() => made.close());
    return made;
  }

  function instanceOf(owner) {
    if (owner === 'ReadableQueue') return new AsyncQueue();
    if (owner === 'ThrottledFetch') return call('throttledFetch');
    return call(owner.endsWith('()') ? owner.slice(0, -2) : `new ${owner}`);
  }

  const methods = publicMethods().filter(
    (each) => each.entry === entry && each.options && each.isImplemented,
  );
  expect(methods).not.to.eql([]);
  for (const name of new Set(methods.map((method) => method.name))) {
    if (THROWING.includes(name)) {
      expect(() => call(name, { stray: 1 })).to.throw(TypeError, /no option "stray"/);
      continue;
    }
    const calling = () =>
      /receive|dequeue/.test(name)
        ? expectRejection(call(name, { stray: 1, timeout: 1 }), waitline.TimeoutError)
        : call(name, { stray: 1 });
    const warnings = (await warningsOf(calling)).map(({ code, option, method, known }) => ({
      isAtTheCall: code.endsWith('// the call'),
      option,
      method,
      known: known.sort(),
    }));
    const known = signatureOf(name).options.toSorted();
    expect(warnings, name).to.eql([{ isAtTheCall: true, option: 'stray', method: name, known }]);
  }
}

describe('an unknown option, under the watcher', () => {
  let watcher, findings;

  beforeEach(() => {
    findings = [];
    watcher = watch({ onFinding: (finding) => findings.push(finding) });
  });
  afterEach(() => watcher.stop());

  for (const entry of ['', 'debug', 'http'])
    it(`is reported by every method of ${posix.join('waitline', entry)} that takes options`, () =>
      expectEveryMethodToReport(entry));

  describeRedis('on Redis', () => {
    const world = useWorld('ioredis');
    it('is reported by every method that takes options', () => expectEveryMethodToReport('redis', world));
  });

  it('is printed with its line and the nearest name, changes nothing, and is no finding', async () => {
    const throttle = new Throttle({ tokens: { limit: 10 } });
    let room;
    const [text, ...rest] = await printedBy(async () => {
      room = await throttle.do(() => throttle.available().tokens, { weight: 100 });
    });
    const line = LINES.findIndex((each) => each.includes('room = await')) + 1;
    expect(text).to.include(`test.js:${line} passes "weight" to Throttle.do, which ignores it\n`);
    expect(text).to.include('\n  Did you mean "weights"? It knows weights, ');
    await settle();
    expect([room, rest, findings]).to.eql([9, [], []]);
  });

  it('is given a likely name only where one is near', async () => {
    const likely = {
      timeOut: 'timeout',
      timeoutMs: 'timeout',
      abortSignal: 'signal',
      singal: 'signal',
      prio: 'priority',
      weights: 'weight',
      concurrency: undefined,
      t: undefined,
    };
    const options = Object.fromEntries(Object.keys(likely).map((name) => [name, 1]));
    const warnings = await warningsOf(() => new Semaphore(1).take(options));
    expect(Object.fromEntries(warnings.map((each) => [each.option, each.likely]))).to.eql(likely);
  });

  it('is reported once for each line, also under a new watcher', async () => {
    const semaphore = new Semaphore(9);
    const take = () => semaphore.tryTake({ timeout: 1 });
    expect(await namesWarnedOf(() => range(3).forEach(take))).to.eql(['timeout']);
    watcher = watch();
    expect(await namesWarnedOf(take)).to.eql([]);
    expect(await namesWarnedOf(() => semaphore.tryTake({ timeout: 1 }))).to.eql(['timeout']);
  });

  it('is forgotten after very many others, so that memory is bounded', async () => {
    const take = (names) => new Semaphore().tryTake(Object.fromEntries(names.map((name) => [name, 1])));
    const texts = await printedBy(() => [['first'], range(10_000), ['first']].forEach(take));
    expect(texts.filter((text) => text.includes('"first"'))).to.have.length(2);
  });

  it('is not reported once the watcher has stopped', async () => {
    watcher.stop();
    expect(await printedBy(() => new Semaphore().tryTake({ stray: 1 }))).to.eql([]);
  });

  it('is not an undefined one, nor a field of what is passed for its signal', async () => {
    const semaphore = new Semaphore(99);
    const take = (options) => semaphore.take(options);
    const takeWith = (context) => Promise.all([take(context), take({ ...context, timeout: 1 })]);
    const queue = new WorkQueue();
    const names = await namesWarnedOf(async () => {
      await take({ stray: undefined });
      await take(new Request('http://localhost/'));
      await mapAll([1], (_, context) => takeWith(context), { concurrency: 1 });
      await retry(takeWith);
      queue.offer(1);
      const delivery = await queue.receive();
      await take(delivery);
      await delivery.reject();
      queue.close();
      await new QueueConsumer(queue).startConsuming((_, context) => takeWith(context));
    });
    expect([names, semaphore.available]).to.eql([[], 90]);
  });

  it('is still reported beside a signal, and in an object of any prototype', async () => {
    const { signal } = new AbortController();
    const names = await namesWarnedOf(async () => {
      await retry(nothing, { signal, attempts: 3 });
      await retry(nothing, Object.assign(Object.create(null), { signal, bare: 1 }));
      await retry(nothing, Object.assign(new (class Settings {})(), { classy: 1 }));
    });
    expect(names).to.eql(['attempts', 'bare', 'classy']);
  });

  it('runs no getter, and leaves bad options to the error of the method', async () => {
    const semaphore = new Semaphore(9);
    const fail = thrower(new Error('Not to be called'));
    const names = await namesWarnedOf(() => {
      semaphore.tryTake(Object.defineProperty({}, 'lazy', { get: fail, enumerable: true }));
      semaphore.tryTake(new Proxy({}, { ownKeys: fail }));
      for (const bad of [null, 'text', AbortSignal.abort()])
        expect(() => semaphore.tryTake(bad)).to.throw(TypeError, /options must be an object/);
    });
    expect([names, semaphore.available]).to.eql([['lazy'], 7]);
  });

  it('does not fail a program whose console throws', async () => {
    const program = `
      import { Semaphore } from 'waitline';
      console.error = console.warn = () => process.exit(1);
      await new Semaphore(1).take({ timeOut: 1 });
    `;
    const { code, stderr } = await runModule(program, ['--import', 'waitline/debug/register']);
    expect([code, stderr.match(/Did you mean "timeout"/g).length]).to.eql([0, 1]);
  });
});
