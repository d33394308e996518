// Three producers feed one bounded queue, and four workers deliver the jobs to an API without breaking its quota.
import { AsyncLimitedQueue, RateLimiter } from 'waitline';
import { startApi } from './server.js';

const JOBS_PER_PRODUCER = 20;
const quota = { limit: 10, interval: 200 };
const api = await startApi(quota, 25);

// The server counts arrivals and we count departures, so a margin absorbs the network's jitter.
const limiter = new RateLimiter({ limit: quota.limit, interval: quota.interval * 1.25 });
const jobs = new AsyncLimitedQueue<string>(5);

async function produce(name: string): Promise<void> {
  for (let job = 1; job <= JOBS_PER_PRODUCER; job++) await jobs.queue(`${name}/${job}`);
}

async function deliver(job: string): Promise<void> {
  for (let priority = 0; ; priority = 1) {
    // A retry goes ahead of fresh jobs.
    const response = await limiter.do(() => fetch(`${api.url}/${job}`, { method: 'PUT' }), { priority });
    await response.arrayBuffer();
    if (response.ok) return;
    if (response.status !== 429) throw new Error(`${job} was answered with ${response.status}`);
    // This API gives Retry-After in seconds. Others may give a date.
    limiter.pauseFor(Number(response.headers.get('Retry-After') ?? 1) * 1000);
  }
}

async function work(): Promise<void> {
  for await (const job of jobs) await deliver(job);
}

// The first fetch loads Node's HTTP client, which would hold back the first calls by more than the margin.
await fetch('data:,');

const startedAt = performance.now();
const producing = Promise.all(['orders', 'invoices', 'refunds'].map(produce)).finally(() => jobs.close());
await Promise.all([producing, ...Array.from({ length: 4 }, work)]).finally(() => api.close());

const { received, refusals } = api;
const rate = (received.length / (performance.now() - startedAt)) * 1000;
console.log(`the server received ${received.length} jobs, ${new Set(received).size} of them distinct`);
console.log(
  `rate: ${rate.toFixed(1)} jobs/s with the pause; the quota is ${(quota.limit / quota.interval) * 1000}/s`,
);
console.log(`429s: ${refusals.maintenance} for the pause, ${refusals.overQuota} over the quota`);
