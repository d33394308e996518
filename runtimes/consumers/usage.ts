import { AsyncLimitedQueue, fromEvent, map, QueueConsumer, Semaphore } from 'waitline';
import { type RedisClient, RedisCriticalSection, RedisWorkQueue } from 'waitline/redis';

export async function onRedis(client: RedisClient): Promise<number> {
  await using queue = new RedisWorkQueue<string>(client, 'jobs');
  await new QueueConsumer(queue).startConsuming((job) => job.length);
  await using section = new RedisCriticalSection(client, 'report');
  await using lease = await section.acquire();
  return lease.token;
}

async function main(): Promise<void> {
  const semaphore = new Semaphore(1);
  const queue = new AsyncLimitedQueue<number>(1);
  {
    using permit = await semaphore.acquire({ signal: new AbortController().signal });
    await queue.queue(typeof permit === 'object' ? 1 : 0);
  }
  await using events = fromEvent<Event>(new EventTarget(), 'ping');
  void events.next();
  for await (const text of map(queue, (value) => value.toFixed(1))) {
    if (text !== '1.0' || semaphore.available !== 1) throw new Error('using did not release the permit');
    queue.close();
  }
  // @ts-expect-error: the types are real, and not any
  queue.offer('text');
}

void main();
