// Runs a job through a ledger or a pacer, against a limiter of servers.js, with the time in a variable.
import { range } from '../helpers/async.js';
import { randomFrom } from './simulation.js';

/** Calls `test(random)` for each seed, and names the seed that fails. */
export function forSeeds(count, test) {
  for (const seed of range(count)) {
    try {
      test(randomFrom(seed + 1));
    } catch (error) {
      throw Object.assign(error, { message: `seed ${seed + 1}: ${error.message}` });
    }
  }
}

/**
 * Each client has `readyAt(now)`, `send(now)` and `hear(ticket, state, now, left)`, and sends until `calls` of its
 * requests are accepted. An accepted request takes `reply(index)`, and any other only the network's time.
 */
export function drive(clients, take, { calls, random, reply = () => 50, concurrency = 64, from = 0 }) {
  const [log, events] = [[], []];
  const jobs = clients.map((client) => ({ client, running: 0, accepted: 0 }));
  const later = (at, act) =>
    events.splice(events.findLastIndex((event) => event.at <= at) + 1, 0, { at, act });
  let now = from;
  function send(job) {
    const [ticket, request] = [job.client.send(now), { client: job.client, sentAt: now }];
    const work = reply(log.push(request) - 1);
    job.running++;
    later(now + random(5, 10), () => {
      const state = take(1, now, work);
      request.accepted = state.accepted;
      later(now + random(5, 10) + (state.accepted ? work : 0), () => {
        job.running--;
        job.accepted += Number(state.accepted);
        job.client.hear(ticket, state, now, calls - job.accepted);
      });
    });
  }
  const readyAt = ({ client, running, accepted }) =>
    running < concurrency && running + accepted < calls ? client.readyAt(now) : Infinity;
  while (jobs.some(({ accepted }) => accepted < calls)) {
    const ready = jobs.find((job) => readyAt(job) <= now);
    if (ready) send(ready);
    else {
      now = Math.min(events[0]?.at ?? Infinity, ...jobs.map(readyAt));
      if (events[0]?.at <= now) events.shift().act();
    }
    if (!(now < Infinity) || log.length > 20 * calls * jobs.length) throw new Error('The job does not end');
  }
  return { log, millis: now - from, refused: log.filter(({ accepted }) => !accepted).length };
}

/** How many of these requests were accepted, of those that were sent in that span. */
export const acceptedIn = (log, from, to) =>
  log.filter(({ accepted, sentAt }) => accepted && sentAt >= from && sentAt < to).length;
