import { expect } from 'chai';
import fc from 'fast-check';
import { QueueConsumer, TimeoutError, WorkQueue } from 'waitline';
import {
  aborted,
  deferred,
  expectRejection,
  range,
  rejection,
  rethrownBy,
  settle,
  thrower,
  track,
  useFakeClock,
} from '../helpers/async.js';
import { check, listOf, operation } from '../helpers/property.js';
import { mostly, pick } from '../models/arbitraries.js';
import { runConsumer } from '../models/queue-consumer.js';

const FAILURE = new Error('handler failed');
const quietly = { onError() {} };

function queueOf(items, { closed = true } = {}) {
  const queue = new WorkQueue();
  for (const item of items) queue.offer(item);
  if (closed) queue.close();
  return queue;
}

/** A queue whose deliveries differ from a WorkQueue's by `change(delivery)`. */
function altered(queue, change) {
  const receive = async (options) => {
    const delivery = await queue.receive(options);
    const outcomes = ['consume', 'reject', 'putBack'].map((name) => [name, () => delivery[name]()]);
    const { item, attempts, signal } = delivery;
    return { item, attempts, signal, ...Object.fromEntries(outcomes), ...change(delivery) };
  };
  return { receive };
}

describe('QueueConsumer', () => {
  const time = useFakeClock();

  for (const [concurrency, expected] of [
    [undefined, 1],
    [3, 3],
    [100, 100],
    [Infinity, 200],
  ]) {
    it(`runs ${expected} at once with a concurrency of ${concurrency}`, async () => {
      const [queue, finish, started] = [queueOf(range(200)), deferred(), []];
      const running = new QueueConsumer(queue, { concurrency }).startConsuming(
        (item) => (started.push(item), finish.promise),
      );
      await settle();
      expect([started, queue.inFlight]).to.eql([range(expected), expected]);
      finish.resolve();
      await running;
      expect(started).to.eql(range(200));
    });
  }

  it('backs off from 10 ms, doubling, to 30 s, and logs each failure', async () => {
    const [times, logged, { error }] = [[], [], console];
    console.error = (...args) => logged.push(args);
    const consumer = new QueueConsumer(queueOf('a'));
    void consumer.startConsuming(() => (times.push(performance.now()), Promise.reject(FAILURE)));
    await time.clock.advance(101_000);
    await consumer.stop();
    console.error = error;
    const gaps = times.slice(1).map((at, index) => at - times[index]);
    expect(gaps).to.eql([...range(12).map((doublings) => 10 * 2 ** doublings), 30_000, 30_000]);
    expect(logged).to.eql(times.map(() => [FAILURE]));
  });

  it('lets timers run under a poison item, and gives up after 10 attempts by default', async () => {
    const [errors, givenUp] = [[], deferred()];
    const onError = (...args) => errors.push(args);
    const queue = queueOf('a');
    const consumer = new QueueConsumer(queue, {
      retryDelay: 0,
      onError,
      onGiveUp: (...args) => (errors.push(args), givenUp.promise),
    });
    const running = consumer.startConsuming(thrower(FAILURE));
    await settle();
    expect(errors).to.have.length(1);
    await time.clock.advance(100);
    expect(errors).to.eql([...range(10).map((index) => [FAILURE, 'a', index + 1]), [FAILURE, 'a']]);
    expect(queue.inFlight).to.equal(1);
    givenUp.resolve();
    await running;
  });

  for (const [name, onGiveUp, expected] of [
    ['no onGiveUp', undefined, FAILURE],
    ['one that throws', thrower('full'), 'full'],
  ]) {
    it(`keeps the item and stops with ${name}`, async () => {
      const queue = queueOf('ab');
      const consumer = new QueueConsumer(queue, { ...quietly, maxAttempts: 1, onGiveUp });
      expect(await rejection(consumer.startConsuming(thrower(FAILURE)))).to.equal(expected);
      expect([queue.size(), (await queue.receive()).item]).to.eql([2, 'a']);
    });
  }

  it('gives up an item that arrives past its attempts, without running the handler', async () => {
    const queue = queueOf('a');
    await (await queue.receive()).reject();
    await expectRejection(
      new QueueConsumer(queue, { maxAttempts: 1 }).startConsuming(thrower()),
      Error,
      /attempt 2.*maxAttempts is 1/,
    );
    const givenUp = [];
    await new QueueConsumer(queue, {
      maxAttempts: 1,
      onGiveUp: (error, item) => givenUp.push(item),
    }).startConsuming(thrower());
    expect(givenUp).to.eql(['a']);
  });

  it('asks retryDelay for each attempt, and stops with the item kept if its answer is bad', async () => {
    const queue = queueOf('a');
    const consumer = new QueueConsumer(queue, { ...quietly, retryDelay: (attempts) => 100 - attempts * 60 });
    const running = track(consumer.startConsuming(thrower(FAILURE)));
    await time.clock.advance(40);
    expect(running.value)
      .to.be.instanceOf(RangeError)
      .with.property('message')
      .that.matches(/retryDelay's result.*-20/);
    expect([running.value.cause, queue.size()]).to.eql([FAILURE, 1]);
  });

  it('takes the default delay where retryDelay answers undefined', async () => {
    const times = [];
    const retryDelay = (attempts) => (attempts === 2 ? 7 : undefined);
    const consumer = new QueueConsumer(queueOf('a'), {
      ...quietly,
      retryDelay,
      maxAttempts: 4,
      onGiveUp() {},
    });
    const running = consumer.startConsuming(() => (times.push(performance.now()), Promise.reject(FAILURE)));
    await time.clock.advance(100);
    await running;
    expect(times).to.eql([0, 10, 17, 57]);
  });

  for (const [name, maxAttempts] of Object.entries({ retryDelay: 2, onGiveUp: 1, onError: 1 })) {
    it(`makes the handler's error the cause of what ${name} throws`, async () => {
      const thrown = new Error('second');
      const options = { ...quietly, maxAttempts, onGiveUp() {}, [name]: thrower(thrown) };
      const consumer = new QueueConsumer(queueOf('a'), options);
      const errors = [];
      const run = () => consumer.startConsuming(thrower(FAILURE)).catch((error) => errors.push(error));
      expect([...(await rethrownBy(run)), ...errors]).to.have.members([thrown]);
      expect(thrown.cause).to.equal(FAILURE);
    });
  }

  it('stops with a TypeError when its queue delivers no object', async () => {
    await expectRejection(
      new QueueConsumer({ receive: async () => undefined }).startConsuming(String),
      TypeError,
    );
  });

  it('goes on when onError throws, and rethrows that from a microtask', async () => {
    const consumer = new QueueConsumer(queueOf('a'), {
      maxAttempts: 1,
      onError: thrower('logger broke'),
      onGiveUp() {},
    });
    expect(await rethrownBy(() => consumer.startConsuming(thrower(FAILURE)))).to.eql(['logger broke']);
  });

  it('keeps no item and spends no attempt while paused, however often', async () => {
    const queue = queueOf('', { closed: false });
    const [seen, finish] = [[], deferred()];
    const consumer = new QueueConsumer(queue, { concurrency: 2 });
    consumer.pause();
    const running = consumer.startConsuming(
      (item, { attempts }) => (seen.push(item + attempts), finish.promise),
    );
    for (const item of 'abcde') {
      consumer.resume();
      consumer.resume();
      await settle();
      queue.offer(item);
      consumer.pause();
      await settle();
      expect([consumer.paused, queue.inFlight]).to.eql([true, seen.length]);
    }
    expect(seen).to.eql(['a1', 'b1']);
    finish.resolve();
    await settle();
    expect(seen).to.have.length(2);
    consumer.resume();
    queue.close();
    await running;
    expect([consumer.paused, seen]).to.eql([false, ['a1', 'b1', 'c1', 'd1', 'e1']]);
  });

  for (const method of ['pause', 'stop']) {
    it(`cuts a retry delay short on ${method}`, async () => {
      const queue = queueOf('ab');
      const consumer = new QueueConsumer(queue, { ...quietly, retryDelay: 60_000, concurrency: 2 });
      const late = deferred();
      void consumer.startConsuming((item) => (item === 'a' ? Promise.reject(FAILURE) : late.promise));
      await settle();
      void consumer[method]();
      late.reject(FAILURE);
      await settle();
      expect([queue.size(), queue.inFlight, time.clock.countTimers()]).to.eql([2, 0, 0]);
      await consumer.stop();
    });
  }

  it('stops once running handlers have finished, refuses a second start, and can start again', async () => {
    const [queue, finish, seen] = [queueOf('ab'), deferred(), []];
    const consumer = new QueueConsumer(queue);
    consumer.resume();
    await consumer.stop();
    const running = consumer.startConsuming(() => finish.promise);
    await expectRejection(
      consumer.startConsuming(() => {}),
      Error,
      /already running/,
    );
    await settle();
    const stopping = track(consumer.stop());
    consumer.resume();
    await settle();
    expect(stopping.state).to.equal('pending');
    finish.resolve();
    await Promise.all([running, stopping.settled]);
    await consumer.startConsuming((item) => seen.push(item));
    expect(seen).to.eql(['b']);
  });

  it('stops and rejects on an error of the queue', async () => {
    for (const error of [FAILURE, undefined]) {
      expect(
        await rejection(new QueueConsumer({ receive: thrower(error) }).startConsuming(() => {})),
      ).to.equal(error);
      const queue = altered(queueOf('ab'), () => ({ consume: () => Promise.reject(error) }));
      expect(await rejection(new QueueConsumer(queue).startConsuming(() => {}))).to.equal(error);
    }
  });

  it('reports a lost lease once, gives nothing up, and goes on', async () => {
    const lost = Object.assign(new Error('lease lost'), { code: 'ERR_LEASE_LOST' });
    const stale = (delivery) => () => delivery.consume().then(thrower(lost));
    const queue = altered(queueOf('ab'), (delivery) => ({
      signal: AbortSignal.abort(lost),
      consume: stale(delivery),
      reject: stale(delivery),
    }));
    const errors = [];
    const consumer = new QueueConsumer(queue, {
      maxAttempts: 1,
      onError: (error, item) => errors.push([error, item]),
    });
    await consumer.startConsuming((item, { signal }) => item === 'a' && signal.throwIfAborted());
    expect(errors).to.eql([
      [lost, 'a'],
      [lost, 'b'],
    ]);
  });

  for (const outcome of ['consume', 'reject', 'putBack']) {
    it(`reports a ${outcome}() that times out, and goes on`, async () => {
      const [outage, errors, seen] = [new TimeoutError('no answer'), [], []];
      const queue = altered(queueOf('ab'), (delivery) => {
        if (delivery.item === 'b') return {};
        if (outcome === 'putBack') consumer.pause();
        return { [outcome]: () => delivery.consume().then(thrower(outage)) };
      });
      const consumer = new QueueConsumer(queue, { onError: (...args) => errors.push(args) });
      const running = consumer.startConsuming((item) => {
        if (item === 'a' && outcome === 'reject') throw FAILURE;
        seen.push(item);
      });
      await time.clock.advance(10);
      consumer.resume();
      await running;
      expect([errors.at(-1), seen.at(-1)]).to.eql([[outage, 'a', 1], 'b']);
    });
  }

  describe('with ordered: false', () => {
    it('retries on time, from the head, and gives up after maxAttempts', async () => {
      const log = [];
      const onGiveUp = (error, item) => log.push(`gave up ${item}`);
      const options = { ...quietly, ordered: false, retryDelay: 15, maxAttempts: 3, onGiveUp };
      const running = new QueueConsumer(queueOf('abcde'), options).startConsuming((item) => {
        log.push(item + performance.now());
        if (item === 'a') throw FAILURE;
        return new Promise((resolve) => setTimeout(resolve, 10));
      });
      await time.clock.advance(40);
      await running;
      expect(log).to.eql(['a0', 'b0', 'c10', 'a20', 'd20', 'e30', 'a40', 'gave up a']);
    });

    for (const [name, retryDelay, wrap, expected] of [
      ['a delay of 0', 0, (queue) => queue, 1],
      ['no rejectAfter', 10, (queue) => altered(queue, () => ({})), 1],
      ['an endless delay', Infinity, (queue) => queue, 0],
    ]) {
      it(`sits out the delay with ${name}`, async () => {
        const queue = queueOf('ab');
        const consumer = new QueueConsumer(wrap(queue), { ...quietly, ordered: false, retryDelay });
        const running = consumer.startConsuming(thrower(FAILURE));
        await settle();
        expect([queue.counts(), time.clock.countTimers()]).to.eql([
          { ready: 1, delayed: 0, inFlight: 1 },
          expected,
        ]);
        await Promise.all([consumer.stop(), running]);
        expect(queue.counts().ready).to.equal(2);
      });
    }

    it('lets timers run under failing items that take longer than their delay', async () => {
      let [calls, skew] = [0, 0];
      const { now } = performance;
      performance.now = () => now() + skew;
      const consumer = new QueueConsumer(queueOf('ab'), { ...quietly, ordered: false, retryDelay: 1 });
      void consumer.startConsuming(() => {
        skew += 4;
        if (++calls === 100) void consumer.stop();
        throw FAILURE;
      });
      await settle();
      const before = calls;
      await time.clock.advance(0);
      await consumer.stop();
      expect(before).to.be.within(3, 10);
      expect(calls).to.be.within(before + 1, 99);
    });

    for (const concurrency of [1, 64, 5_000, Infinity]) {
      it(`lets timers run under 300 such items at a concurrency of ${concurrency}`, async () => {
        let [calls, skew] = [0, 0];
        const { now } = performance;
        performance.now = () => now() + skew;
        const options = { ...quietly, concurrency, ordered: false, retryDelay: 1 };
        const consumer = new QueueConsumer(queueOf(range(300)), options);
        void consumer.startConsuming(() => {
          skew += 0.5;
          if (++calls === 5_000) void consumer.stop();
          throw FAILURE;
        });
        await settle();
        const before = calls;
        await time.clock.advance(0);
        await consumer.stop();
        expect(before).to.be.below(600);
        expect(calls).to.be.within(before + 1, 1_200);
      });
    }
  });

  describe('with a timeLimit', () => {
    for (const method of ['stop', 'abort']) {
      it(`keeps the worker taken, and ${method}() waiting, until the handler settles`, async () => {
        const [queue, late, contexts, heard] = [queueOf('ab'), deferred(), [], []];
        const hear = (error) => heard.push(error);
        const consumer = new QueueConsumer(queue, {
          timeLimit: 50,
          maxAttempts: 1,
          onError: hear,
          onGiveUp: hear,
        });
        void consumer.startConsuming((item, context) => (contexts.push(context), late.promise));
        await time.clock.advance(49);
        expect(heard).to.eql([]);
        await time.clock.advance(1);
        expect([contexts.length, queue.counts()]).to.eql([1, { ready: 1, delayed: 0, inFlight: 0 }]);
        const stopping = track(consumer[method]());
        await settle();
        expect(stopping.state).to.equal('pending');
        late.reject(FAILURE);
        await stopping.settled;
        const { reason } = contexts[0].signal;
        expect(reason)
          .to.be.instanceOf(TimeoutError)
          .with.property('message')
          .that.includes('timeLimit of 50 ms');
        expect(heard).to.eql([reason, reason]);
      });
    }

    it('leaves no timer, and never fires the signal of a handler that ended in time', async () => {
      const [signals, errors] = [[], []];
      const options = {
        timeLimit: 50,
        maxAttempts: 1,
        onError: (error) => errors.push(error),
        onGiveUp() {},
      };
      const consumer = new QueueConsumer(queueOf('ab', { closed: false }), options);
      void consumer.startConsuming((item, { signal }) => {
        signals.push(signal);
        if (item === 'b') throw FAILURE;
      });
      await settle();
      expect([time.clock.countTimers(), errors]).to.eql([0, [FAILURE]]);
      await consumer.abort();
      expect(signals.map((signal) => signal.aborted)).to.eql([false, false]);
    });
  });

  it('aborts after a stop, and starts again with fresh signals', async () => {
    const [queue, seen] = [queueOf('a'), []];
    const consumer = new QueueConsumer(queue);
    await consumer.abort();
    void consumer.startConsuming((item, { signal }) =>
      aborted(signal).then(() => (seen.push(signal.reason.name), Promise.reject(FAILURE))),
    );
    await settle();
    const stopping = track(consumer.stop());
    await settle();
    expect(stopping.state).to.equal('pending');
    await consumer.abort();
    await consumer.startConsuming((item, { attempts, signal }) => seen.push(attempts, signal.aborted));
    expect(seen).to.eql(['AbortError', 1, false]);
  });

  it('can be aborted by a handler, whose signal then has fired', async () => {
    const queue = queueOf('ab');
    const consumer = new QueueConsumer(queue, { concurrency: 2 });
    await consumer.startConsuming(
      (item, context) => (void consumer.abort(), context.signal.throwIfAborted()),
    );
    expect([queue.size(), (await queue.receive()).attempts]).to.eql([2, 1]);
  });

  it("passes a lease's end on to a running handler, and stops listening when the item is settled", async () => {
    const [lease, contexts] = [new AbortController(), []];
    const queue = altered(queueOf('abc'), () => ({ signal: lease.signal }));
    const running = new QueueConsumer(queue).startConsuming((item, context) => {
      contexts.push(item === 'b' ? context : { ...context });
      return item === 'c' && aborted(context.signal);
    });
    await settle();
    const signals = contexts.map(({ signal }) => signal);
    lease.abort('lost');
    await running;
    expect(signals.map(({ reason }) => reason)).to.eql([undefined, undefined, 'lost']);
  });

  it('settles every attempt as a ledger says, whatever coincides', () => {
    const options = fc.record({
      concurrency: fc.integer({ min: 1, max: 3 }),
      maxAttempts: fc.integer({ min: 1, max: 4 }),
      retryDelay: fc.nat(2),
      ordered: fc.boolean(),
      timeLimit: fc.constantFrom(1, 2, Infinity),
    });
    const rest = fc.boolean();
    const common = [
      operation('queue', {
        rest,
        delay: fc.nat(2),
        onSignal: fc.constantFrom('ignores', 'returns', 'throws'),
      }),
      operation('finish', { pick, fails: fc.boolean() }),
      operation('tick', { rest }),
      operation('control', { rest, method: fc.constantFrom('pause', 'resume', 'resume', 'stop', 'abort') }),
    ];
    const operations = listOf(mostly(common, [operation('close', { rest })]));
    return check(
      fc.asyncProperty(options, operations, (given, list) => runConsumer(given, list, time.clock)),
    );
  });

  it('refuses bad arguments', async () => {
    const queue = queueOf('');
    expect(() => new QueueConsumer([])).to.throw(TypeError, /queue must be a work queue/);
    for (const name of ['concurrency', 'maxAttempts', 'retryDelay', 'timeLimit']) {
      expect(() => new QueueConsumer(queue, { [name]: -1 })).to.throw(RangeError, name);
    }
    for (const timeLimit of [0, NaN])
      expect(() => new QueueConsumer(queue, { timeLimit })).to.throw(
        RangeError,
        `timeLimit must be a number of milliseconds > 0, got ${timeLimit}`,
      );
    expect(() => new QueueConsumer(queue, { timeLimit: '5' })).to.throw(TypeError, /timeLimit.*"5"/);
    for (const name of ['onError', 'onGiveUp', 'ordered'])
      expect(() => new QueueConsumer(queue, { [name]: 1 })).to.throw(TypeError, name);
    await expectRejection(new QueueConsumer(queue).startConsuming(), TypeError, /handler/);
  });
});
