// Everything here waits longer than a second, and none of it is stuck.
import { setTimeout as sleep } from 'node:timers/promises';
import * as waitline from 'waitline';

const { AsyncLimitedQueue, AsyncQueue, ConcurrencyLimiter, CriticalSection, KeyedCriticalSection } = waitline;
const { QueueConsumer, RateLimiter, ReadWriteLock, Semaphore, Throttle, WorkQueue } = waitline;

const LONG = 1_600;
const step = () => sleep(LONG / 80);
const backlog = (call) => Promise.all(Array.from({ length: 80 }, (_, index) => call(index)));
const later = (fn) => sleep(LONG).then(fn);

const scenes = {
  async 'backlogs that move'() {
    const [section, limiter, lock] = [new CriticalSection(), new ConcurrencyLimiter(1), new ReadWriteLock()];
    const throttle = new Throttle({ connections: { limit: 1 } });
    await Promise.all([
      backlog(() => section.do(step)),
      backlog(() => limiter.do(step)),
      backlog((index) => (index % 2 ? lock.read(step) : lock.write(step))),
      backlog((key) => throttle.do(step, { key })),
    ]);
  },
  async 'locks that are nested in one order'() {
    const [limiter, accounts] = [new ConcurrencyLimiter(2), new KeyedCriticalSection()];
    await backlog((index) => limiter.do(() => accounts.doAll(index % 2 ? [1, 2] : [2, 1], step)));
  },
  async 'a holder that waits in a backlog that moves'() {
    const [outer, inner] = [new CriticalSection(), new CriticalSection()];
    await Promise.all([backlog(() => inner.do(step)), outer.do(() => inner.do(step))]);
  },
  async 'a full queue with a slow reader'() {
    const queue = new AsyncLimitedQueue(1);
    const producing = backlog((index) => queue.queue(index)).then(() => queue.close());
    while (!(await queue.iterate().next()).done) await step();
    await producing;
  },
  async 'an idle consumer, and a delayed item'() {
    const queue = new WorkQueue();
    const consuming = new QueueConsumer(queue).startConsuming(() => {});
    await queue.queue(1, { delay: LONG });
    queue.close();
    await consuming;
  },
  async 'an element, a signal and idleness that come late'() {
    const [queue, signal, limiter] = [new AsyncQueue(), new Semaphore(), new ConcurrencyLimiter(1)];
    signal.free();
    await signal.take();
    const waits = [queue.dequeue(), signal.take(), limiter.do(() => sleep(LONG)), limiter.idle()];
    await Promise.all([...waits, later(() => (queue.queue(1), signal.free()))]);
  },
  async rates() {
    const limiter = new RateLimiter({ limit: 1, interval: LONG });
    const throttles = [{}, { from: 'end' }, { burst: 1 }].map(
      (kind) => new Throttle({ connections: { limit: 2 }, calls: { limit: 1, interval: LONG, ...kind } }),
    );
    await Promise.all([limiter, ...throttles].flatMap((each) => [each.do(step), each.do(step)]));
  },
  async 'a rate, behind a long call that does not fill the connections'() {
    const throttle = new Throttle({ connections: { limit: 2 }, calls: { limit: 1, interval: LONG } });
    await Promise.all([throttle.do(() => sleep(LONG)), throttle.do(step)]);
  },
  async 'holders that wait for a rate or a pause, with others behind them'() {
    const [section, files, queue] = [
      new CriticalSection(),
      new ConcurrencyLimiter(1),
      new WorkQueue({ limit: 1 }),
    ];
    const [rate, api] = [
      new RateLimiter({ limit: 1, interval: LONG }),
      new Throttle({ calls: { limit: 1 } }),
    ];
    api.pauseFor(LONG);
    await rate.take();
    const upload = () => files.do(() => rate.do(() => sleep(LONG / 4)));
    const consuming = new QueueConsumer(queue).startConsuming(() => api.do(step));
    const producing = Promise.all([queue.queue(1), queue.queue(2)]).then(() => queue.close());
    await Promise.all([upload(), section.do(() => files.do(step)), section.do(step), consuming, producing]);
  },
  async pauses() {
    const [limiter, throttle] = [new ConcurrencyLimiter(1), new Throttle({ connections: { limit: 2 } })];
    const running = limiter.do(() => sleep(LONG));
    limiter.limit = 0;
    throttle.pauseFor(LONG);
    await Promise.all([
      running,
      limiter.do(step),
      throttle.do(step),
      running.then(() => (limiter.limit = 1)),
    ]);
  },
  async 'waits that are given up'() {
    const section = new CriticalSection();
    await section.do(async () => {
      await section.do(step, { timeout: 10 }).catch(() => {});
      await sleep(LONG);
    });
  },
  async 'streams that are quiet or slow'() {
    async function* quiet() {
      yield await later(() => 1);
    }
    const slow = () => sleep(LONG);
    const mapped = waitline.mapConcurrent([1, 2, 3], slow, { concurrency: 2 });
    await Promise.all([
      waitline.mapAll(quiet(), step, { concurrency: 1 }),
      waitline.mapAll([1, 2, 3], slow, { concurrency: 2 }),
      waitline.merge(quiet(), quiet()).next(),
      mapped.next().then(() => mapped.return()),
    ]);
  },
  async 'a consumer whose one worker is busy'() {
    const queue = new WorkQueue();
    await Promise.all([queue.queue(LONG), queue.queue(0)]);
    queue.close();
    await new QueueConsumer(queue).startConsuming((millis) => sleep(millis));
  },
};

const outcomes = await Promise.all(Object.entries(scenes).map(([name, scene]) => scene().then(() => name)));
console.log(outcomes.join('\n'));
process.exitCode = 3;
