// A callback that calls back into the object that called it.
import { expect } from 'chai';
import { AsyncLimitedQueue, AsyncPriorityQueue, fromPush, Multicast } from 'waitline';
import { AdaptiveThrottle } from 'waitline/http';
import { collect, collectUntilError, range, rejection } from '../helpers/async.js';

describe('a callback that calls back in', () => {
  /** The first subscriber drops everything after the first value. The second keeps all. */
  function multicastWith(onDrop) {
    const multicast = new Multicast();
    multicast.subscribe({ limit: 1, overflow: 'drop-newest', onDrop: (value) => onDrop(value, multicast) });
    const later = multicast.subscribe();
    multicast.publish(1);
    multicast.publish(2);
    multicast.close();
    return later;
  }

  it("publishes after the multicast's current value, on a flat stack", async () => {
    const later = multicastWith((value, multicast) => value < 20_000 && multicast.publish(value + 1));
    expect(await collect(later)).to.eql(range(20_001).slice(1));
  });

  it('ends a multicast after its current value, and after what it published first', async () => {
    const endWith = (method) =>
      multicastWith((value, multicast) => value === 2 && (multicast.publish(3), multicast[method]('failed')));
    expect(await collect(endWith('close'))).to.eql([1, 2, 3]);
    expect(await collectUntilError(endWith('fail'))).to.eql({ values: [1, 2, 3], error: 'failed' });
  });

  it('subscribes to what it publishes afterwards only', async () => {
    let newest;
    multicastWith((value, multicast) => {
      if (value !== 2) return;
      multicast.publish(3);
      newest = multicast.subscribe();
      multicast.publish(4);
    });
    expect(await collect(newest)).to.eql([4]);
  });

  it("pushes behind the value that made a bridge's buffer overflow", async () => {
    let sink;
    const dropped = [];
    const onDrop = (value) => dropped.push(value) === 1 && sink.push(4);
    const values = fromPush((given) => void (sink = given), { limit: 2, overflow: 'drop-oldest', onDrop });
    [1, 2, 3].forEach(sink.push);
    sink.end();
    expect([dropped, await collect(values)]).to.eql([
      [1, 2],
      [3, 4],
    ]);
  });

  it('queues an undelivered element again', async () => {
    const [queue, controller] = [new AsyncLimitedQueue(1), new AbortController()];
    const onUndelivered = (element) => void queue.queue(element).then(() => queue.close());
    const feeding = queue.queueAll([1, 2, 3], { signal: controller.signal, onUndelivered });
    controller.abort('stop');
    expect([await rejection(feeding), await collect(queue)]).to.eql(['stop', [1, 2]]);
  });

  it("makes a call from an adaptive throttle's fn or classify, which goes behind those that wait", async () => {
    const order = [];
    const call = (name) => throttle.do(() => (name === 'a' && void call('from fn'), order.push(name), name));
    const classify = ({ value }) => void (value === 'a' && call('from classify'));
    const throttle = new AdaptiveThrottle({ concurrency: 1, classify });
    await Promise.all([call('a'), call('b'), throttle.idle()]);
    expect(order).to.eql(['a', 'b', 'from fn', 'from classify']);
  });

  for (const callback of ['classify', 'onWait']) {
    it(`closes an adaptive throttle from ${callback}, which rejects the refused call too`, async () => {
      const throttle = new AdaptiveThrottle({ [callback]: () => throttle.close(throttle.status().length) });
      const refuse = () => Promise.reject({ status: 429, headers: { 'retry-after': '60' } });
      for (const error of await Promise.all([1, 2].map(() => rejection(throttle.do(refuse)))))
        expect(error).to.include({ code: 'ERR_CLOSED', cause: 1 });
      expect([throttle.running, throttle.waiting]).to.eql([0, 0]);
    });
  }

  for (const method of ['queue', 'poll', 'clear']) {
    it(`is refused when it is compare that calls ${method}(), and the queue stays whole`, () => {
      let meddles = false;
      const queue = new AsyncPriorityQueue((a, b) => {
        if (meddles) ((meddles = false), queue[method](0));
        return a - b;
      });
      queue.queueAll([3, 1, 4, 2]);
      for (const change of [() => queue.queue(5), () => queue.poll()]) {
        meddles = true;
        expect(change).to.throw(TypeError, 'compare must not change its own queue');
      }
      expect([queue.size(), queue.clear()]).to.eql([4, [1, 2, 3, 4]]);
    });
  }
});
