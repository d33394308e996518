// The second argument of a mapper or a handler, whose signal is made on demand.
import { expect } from 'chai';
import { mapAll, mapAllSettled, mapConcurrent, QueueConsumer, WorkQueue } from 'waitline';
import { aborted, collect, settle } from '../helpers/async.js';

const mapping = (map) => ({
  fields: { index: 0 },
  start(fn) {
    const controller = new AbortController();
    const ended = map(['item'], fn, { concurrency: 1, signal: controller.signal }).catch(() => {});
    return () => (controller.abort(), ended);
  },
});

const subjects = {
  mapAll: mapping(mapAll),
  mapAllSettled: mapping(mapAllSettled),
  mapConcurrent: mapping((...args) => collect(mapConcurrent(...args))),
  QueueConsumer: {
    fields: { attempts: 1 },
    start(fn) {
      const queue = new WorkQueue();
      queue.offer('item');
      const consumer = new QueueConsumer(queue);
      void consumer.startConsuming(fn);
      return () => consumer.abort();
    },
  },
};

const copies = {
  spread: (context) => ({ ...context }),
  'Object.entries': (context) => Object.fromEntries(Object.entries(context)),
  descriptors: (context) => Object.defineProperties({}, Object.getOwnPropertyDescriptors(context)),
  'Object.freeze': Object.freeze,
};

describe('every context', () => {
  for (const [name, { fields, start }] of Object.entries(subjects)) {
    for (const [way, copy] of Object.entries(copies)) {
      it(`of ${name} keeps its signal through ${way}`, async () => {
        let original, copied;
        const cancel = start((item, context) => aborted((copied = copy((original = context))).signal));
        await settle();
        const { signal, ...rest } = copied;
        expect([rest, signal === original.signal, signal.aborted]).to.eql([fields, true, false]);
        await cancel();
        expect(signal.aborted).to.equal(true);
      });
    }
  }

  it('and a delivery, keeps its signal in a rest pattern', async () => {
    const queue = new WorkQueue();
    queue.offer('a');
    const delivery = await queue.receive();
    const { item, ...rest } = delivery;
    expect([item, rest.attempts, rest.signal.aborted]).to.eql(['a', 1, false]);
    expect(rest.signal).to.equal(delivery.signal);
  });
});
