import { EventEmitter, once, setMaxListeners } from 'node:events';
import { createInterface } from 'node:readline';
import { PassThrough, Readable, Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { expect } from 'chai';
import { buildSchema, parse, subscribe } from 'graphql';
import {
  AsyncQueue,
  filter,
  fromEvent,
  map,
  mapConcurrent,
  Multicast,
  QueueConsumer,
  WorkQueue,
} from 'waitline';
import { collect, collectUntilError, deferred, range, rejection, settle } from '../helpers/async.js';

const FAILURE = new Error('failed');

describe('fromEvent on an EventEmitter', () => {
  it("yields first arguments, fails on 'error', and removes its listeners", async () => {
    const [emitter, name] = [new EventEmitter(), Symbol('data')];
    const values = fromEvent(emitter, name, { end: 'end' });
    emitter.emit(name, 1, 'ignored');
    emitter.emit('error', FAILURE);
    expect(emitter.eventNames()).to.eql([]);
    expect(await collectUntilError(values)).to.eql({ values: [1], error: FAILURE });
  });

  it("can read 'error' events as values, or as the end", async () => {
    const emitter = new EventEmitter();
    const streams = [
      fromEvent(emitter, 'error', { end: 'end' }),
      fromEvent(emitter, 'data', { end: 'error' }),
    ];
    emitter.emit('error', FAILURE);
    emitter.emit('end');
    expect(await Promise.all(streams.map(collect))).to.eql([[FAILURE], []]);
  });

  it('reads a source with both APIs as an emitter', async () => {
    const { port1, port2 } = new MessageChannel();
    const messages = fromEvent(port1, 'message', { end: 'close' });
    port2.postMessage('bare value');
    port2.close();
    expect(await collect(messages)).to.eql(['bare value']);
  });

  it('misses no line of node:readline, even when the loop starts late', async () => {
    const lines = createInterface({ input: Readable.from(['one\ntw', 'o\r\nthree']) });
    const values = fromEvent(lines, 'line', { end: 'close' });
    await once(lines, 'close');
    expect(await collect(values)).to.eql(['one', 'two', 'three']);
  });
});

describe('with node:stream', () => {
  it('runs in a pipeline', async () => {
    const upper = (source) => mapConcurrent(source, (text) => text.toUpperCase(), { concurrency: 2 });
    expect(await pipeline(Readable.from(['a', 'b']), upper, collect)).to.eql(['A', 'B']);
  });

  for (const error of [undefined, FAILURE]) {
    it(`releases a silent source when Readable.from is destroyed with ${error}`, async () => {
      const multicast = new Multicast();
      const readable = Readable.from(map(multicast.subscribe(), String)).resume();
      await settle();
      const closed = once(readable.destroy(error), 'close');
      if (error) expect(await rejection(closed)).to.equal(error);
      else await closed;
      expect(multicast.subscribers).to.equal(0);
    });
  }

  it("releases the source, and keeps a queue's later elements, when a pipeline's end is destroyed", async () => {
    const [queue, destination] = [
      new AsyncQueue(),
      new Writable({ write: (chunk, encoding, done) => done() }),
    ];
    const piping = pipeline(Readable.from(filter(queue, Boolean)), destination);
    await settle();
    destination.destroy(FAILURE);
    expect(await rejection(piping)).to.equal(FAILURE);
    queue.queue('kept');
    expect(queue.size()).to.equal(1);
  });

  it('destroys a Readable when the loop is left, and passes on its error', async () => {
    const [left, broken] = [new PassThrough(), new PassThrough()];
    left.write('a');
    for await (const text of map(left, String)) if (text === 'a') break;
    expect(left.destroyed).to.equal(true);
    const reading = collect(map(broken, String));
    broken.destroy(FAILURE);
    expect(await rejection(reading)).to.equal(FAILURE);
  });
});

describe('with graphql', () => {
  it('unsubscribes a subscription that is cancelled while idle', async () => {
    const prices = new Multicast();
    const results = await subscribe({
      schema: buildSchema('type Query { ready: Boolean } type Subscription { price: Int }'),
      document: parse('subscription { price }'),
      rootValue: {
        price: () =>
          map(
            filter(prices.subscribe(), (price) => price > 1),
            (price) => ({ price }),
          ),
      },
    });
    prices.publish(1);
    prices.publish(2);
    expect((await results.next()).value.data.price).to.equal(2);
    const idle = results.next();
    await settle();
    await results.return();
    expect([(await idle).done, prices.subscribers]).to.eql([true, 0]);
  });
});

describe('50 calls that each listen to their signal', () => {
  const runners = {
    mapConcurrent: (task) => collect(mapConcurrent(range(50), task, { concurrency: 50 })),
    QueueConsumer(task) {
      const queue = new WorkQueue();
      range(50).forEach((item) => queue.offer(item));
      queue.close();
      return new QueueConsumer(queue, { concurrency: 50 }).startConsuming(task);
    },
  };
  for (const [name, run] of Object.entries(runners)) {
    it(`raise no listener warning under ${name}`, async () => {
      const [warnings, finish, signals] = [[], deferred(), new Set()];
      const onWarning = (warning) => warnings.push(warning.name);
      process.on('warning', onWarning);
      const running = run((value, { signal }) => {
        // Newer versions of Node set no limit on a signal by default.
        setMaxListeners(10, signal);
        signals.add(signal).size === 50 && finish.resolve();
        signal.addEventListener('abort', () => {});
        return finish.promise;
      });
      await settle();
      process.off('warning', onWarning);
      expect([warnings, signals.size]).to.eql([[], 50]);
      await running;
    });
  }
});
