// The rules that every IWorkQueue keeps. `create(options)` makes an empty one; `settle()` lets it come to rest.
import { expect } from 'chai';
import { QueueConsumer, TimeoutError } from 'waitline';
import { deferred, expectRejection, range, track } from '../helpers/async.js';

export function workQueueContract({ create, settle }) {
  const filled = async (items, options) => {
    const queue = await create(options);
    for (const item of items) await queue.queue(item);
    return queue;
  };
  const receiveMany = async (queue, count) => {
    const deliveries = [];
    while (deliveries.length < count) deliveries.push(await queue.receive());
    return deliveries;
  };
  const describeAll = (deliveries) => deliveries.map(({ item, attempts }) => `${item}${attempts}`);
  const expectEmpty = (queue) => expectRejection(queue.receive({ timeout: 0 }), TimeoutError);

  it('delivers items in order, each once', async () => {
    const items = ['text', 0, null, false, '', { nested: ['ü', '😀'] }, 'text'];
    const queue = await filled(items);
    const deliveries = await receiveMany(queue, items.length);
    expect(deliveries.map((delivery) => delivery.item)).to.eql(items);
    for (const delivery of deliveries) {
      expect([delivery.attempts, delivery.signal.aborted]).to.eql([1, false]);
      expect(delivery.signal).to.equal(delivery.signal);
      expect(await delivery.consume()).to.equal(undefined);
    }
    await expectEmpty(queue);
  });

  it('returns rejected items in their original order, ahead of fresh ones', async () => {
    const queue = await filled('abcde');
    const [a, b, c, d] = await receiveMany(queue, 4);
    for (const action of [() => c.reject(), () => a.reject(), () => d.putBack(), () => b.reject()])
      await action();
    expect(describeAll(await receiveMany(queue, 5))).to.eql(['a2', 'b2', 'c2', 'd1', 'e1']);
  });

  for (const first of ['consume', 'reject', 'putBack']) {
    it(`counts ${first} and ignores later calls`, async () => {
      const queue = await filled('a');
      const delivery = await queue.receive();
      await Promise.all([first, 'consume', 'reject', 'putBack'].map((outcome) => delivery[outcome]()));
      if (first !== 'consume') expect((await queue.receive()).attempts).to.equal(first === 'reject' ? 2 : 1);
      await delivery.reject();
      await expectEmpty(queue);
    });
  }

  it('hands a rejected item to a receiver that waits', async () => {
    const queue = await filled('a');
    const delivery = await queue.receive();
    const next = queue.receive();
    await settle();
    await delivery.reject();
    expect(describeAll([await next])).to.eql(['a2']);
  });

  it("keeps an item's slot until it is consumed", async () => {
    const queue = await filled('a', { limit: 1 });
    const producer = track(queue.queue('b'));
    await (await queue.receive()).reject();
    const delivery = await queue.receive();
    await settle();
    expect(producer.state).to.equal('pending');
    await delivery.consume();
    expect((await producer.settled).state).to.equal('fulfilled');
    expect(describeAll([await queue.receive()])).to.eql(['b1']);
  });

  it('spends no attempt on a receiver that gives up as the item comes', async () => {
    const queue = await create();
    const controller = new AbortController();
    const receiver = track(queue.receive({ signal: controller.signal }));
    const queueing = queue.queue('a');
    controller.abort();
    await queueing;
    const { state, value } = await receiver.settled;
    expect(describeAll([state === 'fulfilled' ? value : await queue.receive()])).to.eql(['a1']);
  });

  it('feeds a QueueConsumer, which retries in order and gives up on a poison item', async () => {
    const queue = await filled(['flaky', 'poison', 'good']);
    const [log, finished] = [[], deferred()];
    const onGiveUp = (error, item) => log.push(`gave up ${item}: ${error}`);
    const consumer = new QueueConsumer(queue, { maxAttempts: 3, retryDelay: 0, onError() {}, onGiveUp });
    const running = consumer.startConsuming((item, { attempts }) => {
      log.push(`${item} ${attempts}`);
      if (item === 'poison' || (item === 'flaky' && attempts === 1)) throw 'no';
      if (item === 'good') finished.resolve();
    });
    await finished.promise;
    await Promise.all([consumer.stop(), running]);
    expect(log).to.eql([
      'flaky 1',
      'flaky 2',
      'poison 1',
      'poison 2',
      'poison 3',
      'gave up poison: no',
      'good 1',
    ]);
    await expectEmpty(queue);
  });

  it('shares 500 items among concurrent consumers, each once', async () => {
    const queue = await create({ limit: 20 });
    const [handled, finished] = [[], deferred()];
    const consumers = [1, 8].map((concurrency) => new QueueConsumer(queue, { concurrency }));
    const runs = consumers.map((consumer) =>
      consumer.startConsuming((item) => handled.push(item) === 500 && finished.resolve()),
    );
    await Promise.all([...range(500).map((item) => queue.queue(item)), finished.promise]);
    await Promise.all([...consumers.map((consumer) => consumer.stop()), ...runs]);
    expect(handled.sort((a, b) => a - b)).to.eql(range(500));
  });
}
