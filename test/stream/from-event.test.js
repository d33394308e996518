import { expect } from 'chai';
import { fromEvent } from 'waitline';
import { collect, collectUntilError, rejection } from '../helpers/async.js';
import { countListeners } from '../helpers/sources.js';

describe('fromEvent on an EventTarget', () => {
  function listen(options) {
    const target = new EventTarget();
    const listeners = countListeners(target);
    const fire = (...names) => names.forEach((name) => target.dispatchEvent(new Event(name)));
    return { events: fromEvent(target, 'ping', options), fire, listeners };
  }

  it('listens from the call until any of the end events, and then removes every listener', async () => {
    const { events, fire, listeners } = listen({ end: ['close', 'finish'], error: 'broken' });
    expect(listeners()).to.equal(4);
    fire('ping', 'error', 'ping', 'finish', 'ping');
    expect(listeners()).to.equal(0);
    expect((await collect(events)).map((event) => event.type)).to.eql(['ping', 'ping']);
  });

  it('fails with the error event, after the values', async () => {
    const { events, fire, listeners } = listen({ error: 'broken' });
    fire('ping', 'broken');
    const { values, error } = await collectUntilError(events);
    expect([values.length, error.type, listeners()]).to.eql([1, 'broken', 0]);
  });

  it('removes what it added when a later listener is refused', async () => {
    const added = new Set();
    const on = (name) => (name === 'error' ? JSON.parse('{') : added.add(name));
    expect(
      await rejection(fromEvent({ on, off: (name) => added.delete(name) }, 'data').next()),
    ).to.be.instanceOf(SyntaxError);
    expect(added.size).to.equal(0);
  });

  it('refuses bad arguments', () => {
    expect(() => fromEvent({}, 'ping')).to.throw(
      TypeError,
      /source must be an EventTarget or an event emitter/,
    );
    expect(() => fromEvent(new EventTarget(), Symbol('ping'))).to.throw(
      TypeError,
      /name must be an event name/,
    );
    expect(() => listen({ end: [1] })).to.throw(TypeError, /end.*1/);
    expect(() => listen({ error: 1 })).to.throw(TypeError, /error.*1/);
  });
});
