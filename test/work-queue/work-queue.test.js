import { expect } from 'chai';
import { ClosedError, WorkQueue } from 'waitline';
import { workQueueContract } from '../contracts/work-queue.js';
import { expectRejection, settle, states, track } from '../helpers/async.js';

describe('WorkQueue', () => {
  workQueueContract({ create: (options) => new WorkQueue(options), settle });

  it('counts what is stored and what is out, and acts at once', async () => {
    const queue = new WorkQueue({ limit: 2 });
    const counts = () => [queue.size(), queue.inFlight];
    expect([queue.offer(undefined), queue.offer('b'), queue.offer('c'), counts()]).to.eql([
      true,
      true,
      false,
      [2, 0],
    ]);
    const delivery = await queue.receive();
    expect([delivery.item, counts()]).to.eql([undefined, [1, 1]]);
    void delivery.reject();
    expect(counts()).to.eql([2, 0]);
    void (await queue.receive()).consume();
    expect(counts()).to.eql([1, 0]);
  });

  it('ends only when nothing is stored and nothing is out', async () => {
    const queue = new WorkQueue();
    queue.offer('a');
    const delivery = await queue.receive();
    const waiters = [queue.receive(), queue.receive(), queue.idle()].map(track);
    queue.close();
    expect([queue.closed, queue.offer('b')]).to.eql([true, false]);
    await delivery.reject();
    await settle();
    expect(states(waiters)).to.eql(['fulfilled', 'pending', 'pending']);
    await waiters[0].value.consume();
    await settle();
    expect(states(waiters)).to.eql(['fulfilled', 'rejected', 'fulfilled']);
    await expectRejection(queue.receive(), ClosedError);
  });

  it('is not idle while a waiting producer moves into the freed slot', async () => {
    const queue = new WorkQueue({ limit: 1 });
    queue.offer('a');
    void queue.queue('b');
    const idle = track(queue.idle());
    await (await queue.receive()).consume();
    await settle();
    expect(idle.state).to.equal('pending');
  });

  it('refuses a bad limit', () => {
    expect(() => new WorkQueue({ limit: 0 })).to.throw(RangeError, /limit.*0/);
    expect(() => new WorkQueue(10)).to.throw(TypeError, /options.*10/);
  });
});
