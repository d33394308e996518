import { expect } from 'chai';
import { ClosedError, Multicast } from 'waitline';
import { collect, rejection } from '../helpers/async.js';

describe('Multicast', () => {
  it('gives each subscriber what was published after it subscribed, in its own buffer', async () => {
    const multicast = new Multicast();
    multicast.publish(0);
    const subscribers = [
      multicast[Symbol.asyncIterator](),
      multicast.subscribe({ limit: 1, overflow: 'drop-oldest' }),
    ];
    const overflowing = multicast.subscribe({ limit: 1 });
    multicast.publish(1);
    subscribers.push(multicast.subscribe());
    expect(multicast).to.include({ subscribers: 4, closed: false });
    multicast.publish(2);
    expect(multicast.subscribers).to.equal(3);
    multicast.close();
    expect(multicast).to.include({ subscribers: 0, closed: true });
    expect(await Promise.all(subscribers.map(collect))).to.eql([[1, 2], [2], [2]]);
    expect(await rejection(collect(overflowing))).to.include({ code: 'ERR_OVERFLOW' });
  });

  it('does not give a value to one who subscribes during its publication', async () => {
    const multicast = new Multicast();
    let late;
    multicast.subscribe({ limit: 1, overflow: 'drop-newest', onDrop: () => (late = multicast.subscribe()) });
    multicast.publish(1);
    multicast.publish(2);
    multicast.close();
    expect(await collect(late)).to.eql([]);
  });

  it('counts the first ending, for late subscribers and publishers too', async () => {
    const [closed, failed] = [new Multicast(), new Multicast()];
    closed.close();
    closed.fail('too late');
    failed.fail('first');
    failed.close();
    expect([await collect(closed), await rejection(collect(failed))]).to.eql([[], 'first']);
    expect(() => closed.publish(1))
      .to.throw(ClosedError)
      .that.does.not.have.property('cause');
    expect(() => failed.publish(1))
      .to.throw(ClosedError)
      .with.property('cause', 'first');
    expect([closed.subscribers, failed.subscribers]).to.eql([0, 0]);
  });
});
