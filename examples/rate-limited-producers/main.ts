// Three producers feed one bounded queue, and four workers deliver the jobs to an API whose limits they are never told.
import { AsyncLimitedQueue } from 'waitline';
import { throttledFetch } from 'waitline/http';
import { startApi } from './server.js';

const JOBS_PER_PRODUCER = 20;
const api = await startApi();

const fetchApi = throttledFetch({
  onWait: ({ millis, quota }) =>
    console.log(`waiting ${(millis / 1_000).toFixed(1)} s for the quota "${quota}"`),
});

// While the workers wait for the quota, the queue fills up, and the producers wait too.
const jobs = new AsyncLimitedQueue<string>(5);

async function produce(name: string): Promise<void> {
  for (let job = 1; job <= JOBS_PER_PRODUCER; job++) await jobs.queue(`${name}/${job}`);
}

async function work(): Promise<void> {
  for await (const job of jobs) {
    const response = await fetchApi(`${api.url}/${job}`, { method: 'PUT' });
    if (!response.ok) throw new Error(`${job} was answered with ${response.status}`);
  }
}

const producing = Promise.all(['orders', 'invoices', 'refunds'].map(produce)).finally(() => jobs.close());
await Promise.all([producing, ...Array.from({ length: 4 }, work)]).finally(() => console.log(api.close()));
