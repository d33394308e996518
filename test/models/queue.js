import { same, Waits } from './harness.js';

/** The reference for the queues: three arrays, and a loop that moves what can be moved. */
class QueueModel {
  stored = [];
  consumers = [];
  producers = [];
  ending = undefined;

  constructor(limit, compare) {
    Object.assign(this, { limit, compare });
  }

  offer(element) {
    if (this.ending || this.stored.length >= this.limit) return false;
    this.join(this.producers, { element });
    return true;
  }

  remove(count) {
    const removed = this.stored.splice(0, count);
    this.#move();
    return removed;
  }

  join(line, { timeout = Infinity, ...fields }) {
    const waiter = { ...fields, timeLeft: timeout, state: 'pending' };
    line.push(waiter);
    this.#move();
    if (timeout === 0) this.drop([waiter], 'TimeoutError');
    return waiter;
  }

  drop(waiters, state) {
    for (const waiter of waiters) if (waiter.state === 'pending') waiter.state = state;
    this.consumers = this.consumers.filter((waiter) => waiter.state === 'pending');
    this.producers = this.producers.filter((waiter) => waiter.state === 'pending');
  }

  end(errorName) {
    this.ending ??= errorName;
    this.#move();
  }

  #move() {
    if (this.ending) this.drop(this.producers, 'ClosedError');
    for (;;) {
      if (this.consumers.length > 0 && this.stored.length > 0) {
        const consumer = this.consumers.shift();
        Object.assign(consumer, { state: 'granted', value: this.stored.splice(0, consumer.max) });
      } else if (this.producers.length > 0 && this.stored.length < this.limit) {
        const producer = Object.assign(this.producers.shift(), { state: 'granted' });
        this.stored.push(producer.element);
        if (this.compare) this.stored.sort(this.compare);
      } else break;
    }
    if (this.ending) this.drop(this.consumers, this.ending);
  }
}

const END = { name: 'ClosedError' };
const FAILURE = { name: 'Failure' };

async function readOnce(queue, options) {
  const { value, done } = await queue.iterate(options).next();
  if (done) throw END;
  return value;
}

function outcomeOf(action) {
  try {
    return action();
  } catch (error) {
    return error.name;
  }
}

/** Applies operations to a queue and to the model, and compares them after each. */
export async function runQueue({ make, limit = Infinity, compare }, operations, clock, harnessOptions) {
  const queue = make();
  const model = new QueueModel(limit, compare);
  const waits = new Waits(harnessOptions);
  const consume = (max, call, options) =>
    waits.start(model.join(model.consumers, { ...options, max }), call, options);
  let serial = 0;
  for (const { type, options, max, pick } of operations) {
    const element = ++serial;
    if (limit === Infinity && (type === 'queue' || type === 'offer')) {
      same(
        outcomeOf(() => queue.queue(element)),
        model.offer(element) ? undefined : 'ClosedError',
        'queue',
      );
    } else if (type === 'queue') {
      waits.start(
        model.join(model.producers, { ...options, element }),
        (given) => queue.queue(element, given),
        options,
      );
    } else if (type === 'offer') same(queue.offer(element), model.offer(element), 'offer');
    else if (type === 'dequeue') consume(1, (given) => queue.dequeue(given), options);
    else if (type === 'dequeueMany') consume(max, (given) => queue.dequeueMany(max, given), options);
    else if (type === 'next') consume(1, (given) => readOnce(queue, given), options);
    else if (type === 'poll')
      same(
        outcomeOf(() => queue.poll()),
        model.remove(1)[0] ?? 'NoElementError',
        'poll',
      );
    else if (type === 'clear') same(queue.clear().join(), model.remove(Infinity).join(), 'clear');
    else if (type === 'abort') model.drop(waits.abort(pick), 'AbortError');
    else if (type === 'close') (queue.close(), model.end(END.name));
    else if (type === 'fail') (queue.fail(FAILURE), model.end(FAILURE.name));
    else if (type === 'tick') {
      clock.tick(1);
      model.drop(
        waits.records.filter((waiter) => --waiter.timeLeft === 0),
        'TimeoutError',
      );
    } else await undefined;
    same(queue.size(), model.stored.length, 'size');
    same(queue.toArray().join(), model.stored.join(), 'toArray');
    same(queue.closed, model.ending !== undefined, 'closed');
  }
  await waits.expectAgreement();
  const timed = waits.records.filter((waiter) => waiter.state === 'pending' && waiter.timeLeft < Infinity);
  same(clock.countTimers(), timed.length, 'timers');
}
