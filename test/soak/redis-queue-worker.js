// A worker of redis-queue.js. It prints what it has done and consumed, until it is killed: PORT CLIENT SEED
import { setTimeout as sleep } from 'node:timers/promises';
import { QueueConsumer } from 'waitline';
import { RedisWorkQueue } from 'waitline/redis';
import { clients } from '../redis/helpers/clients.js';
import { seeded } from '../helpers/seeded.js';

const [port, kind, seed] = process.argv.slice(2);
const below = seeded(Number(seed));
const TIME_LIMIT = 30;

// It does not outlive a soak that has failed.
process.stdin.on('end', () => process.exit(1)).resume();

async function connect() {
  // The server may be down just now.
  for (;;) {
    const client = await clients[kind](Number(port)).catch(() => sleep(20));
    if (client !== undefined) return client;
  }
}

const queue = new RedisWorkQueue(await connect(), 'soak', { lease: 500 });

async function receive(options) {
  const delivery = await queue.receive(options);
  const { serial, due } = delivery.item;
  // This stops the consumer, and so fails the process.
  if (Date.now() < due) throw new Error(`item ${serial} came early`);
  const consume = delivery.consume.bind(delivery);
  return Object.assign(delivery, { consume: () => consume().then(() => console.log('consumed', serial)) });
}

async function handle({ serial }, { signal }) {
  await sleep(below(20) === 0 ? TIME_LIMIT - 5 + below(10) : below(3));
  // Past the time limit, returning must not consume the item.
  if (signal.reason?.code === 'ERR_TIMEOUT') return;
  signal.throwIfAborted();
  if (below(8) === 0) throw new Error('the job failed');
  console.log('done', serial);
}

for (;;) {
  const consumer = new QueueConsumer(
    { receive, queue: queue.queue.bind(queue) },
    {
      concurrency: 8,
      ordered: below(4) === 0,
      timeLimit: TIME_LIMIT,
      retryDelay: () => below(20),
      onError() {},
    },
  );
  await Promise.all([
    consumer.startConsuming(handle),
    sleep(below(300)).then(() => (below(2) === 0 ? consumer.abort() : consumer.stop())),
  ]);
}
