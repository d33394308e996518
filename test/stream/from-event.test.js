import { expect } from 'chai';
import { fromEvent, fromObservable, fromPush, Multicast } from 'waitline';
import { collect, collectUntilError, range, rejection, thrower } from '../helpers/async.js';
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

describe("fromEvent with overflow: 'pause'", () => {
  function pausable(options, methods) {
    const [listeners, log] = [new Map(), []];
    const source = {
      on: (name, listener) => listeners.set(name, listener),
      off: (name) => listeners.delete(name),
      pause: () => log.push('pause'),
      resume: () => log.push('resume'),
      ...methods,
    };
    const emit = (name, values = [undefined]) => values.forEach((value) => listeners.get(name)?.(value));
    return { values: fromEvent(source, 'data', { end: 'end', overflow: 'pause', ...options }), emit, log };
  }

  for (const limit of [1, 4, 5]) {
    it(`pauses at ${limit} and for each value beyond, keeps those, and resumes at half`, async () => {
      const { values, emit, log } = pausable({ limit, onDrop: thrower('dropped') });
      for (const round of [1, 2]) {
        emit('data', range(limit - 1));
        expect(log).to.eql([]);
        emit('data', [limit - 1]);
        expect(log).to.eql(['pause']);
        emit('data', [limit, limit + 1]);
        expect(log.splice(1)).to.eql(['pause', 'pause']);
        for (const value of range(limit + 2)) {
          expect((await values.next()).value).to.equal(value);
          const left = limit + 1 - value;
          expect(log, `round ${round}`).to.eql(left <= limit / 2 ? ['pause', 'resume'] : ['pause']);
        }
        log.length = 0;
      }
    });
  }

  it('undoes the resume() of another, but only while the buffer is full', async () => {
    const { values, emit, log } = pausable({ limit: 1 });
    emit('resume');
    emit('data');
    emit('resume');
    await values.next();
    emit('resume');
    expect(log).to.eql(['pause', 'pause', 'resume']);
  });

  const endings = {
    'return()': ({ values }) => values.return(),
    'an abort': (stream, controller) => controller.abort(),
    'the end': ({ emit }) => emit('end'),
    'an error': ({ emit }) => emit('error'),
  };
  for (const [name, end] of Object.entries(endings)) {
    it(`on ${name} resumes a source that it had paused, and no other`, async () => {
      for (const count of [1, 2]) {
        const controller = new AbortController();
        const stream = pausable({ limit: 2, signal: controller.signal });
        stream.emit('data', range(count));
        await end(stream, controller);
        expect(stream.log).to.eql(count === 2 ? ['pause', 'resume'] : []);
        await stream.values.next().catch(String);
        expect(stream.log).to.have.length.at.most(2);
      }
    });
  }

  for (const method of ['pause', 'resume']) {
    it(`fails, after the values, when ${method}() throws`, async () => {
      const { values, emit } = pausable({ limit: 2 }, { [method]: thrower('stuck') });
      emit('data', range(2));
      expect(await collectUntilError(values)).to.eql({ values: [0, 1], error: 'stuck' });
    });
  }

  it('is refused for a source that cannot pause, and by every other bridge', () => {
    const options = { limit: 1, overflow: 'pause' };
    expect(() => pausable(options, { resume: undefined })).to.throw(
      TypeError,
      /source.*pause\(\) and resume/,
    );
    for (const make of [
      () => fromPush(String, options),
      () => fromObservable({ subscribe: String }, options),
      () => new Multicast().subscribe(options),
    ])
      expect(make).to.throw(RangeError, /overflow must be .*fromEvent.*got "pause"/);
  });
});
