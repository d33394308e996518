import { setTimeout as sleep } from 'node:timers/promises';
import { bucket } from '../../http/servers.js';

export const CALLS = 300;
export const PER_SECOND = 30;
export const LATENCY = 20;

export const IDS = Array.from({ length: CALLS }, (_, index) => `call-${index}`);

/** A token bucket that starts full and announces nothing. It is a `decide` for a service, and keeps the books. */
export function quota(perSecond) {
  const take = bucket(perSecond, 1_000);
  async function decide(id) {
    const { accepted } = take(1, performance.now());
    if (accepted) decide.done.push(id);
    else decide.refused++;
    await sleep(LATENCY);
    return accepted ? 'accepted' : 'refused';
  }
  return Object.assign(decide, { done: [], refused: 0 });
}

/** Makes all the calls at once, through `throttle` if there is one, against a server of their own. */
export async function runJob(
  { serve, connect, finish },
  { options, throttle, decide = quota(PER_SECOND), ids = IDS },
) {
  const { url, close } = await serve(decide);
  const call = connect(url, options);
  const start = performance.now();
  const outcomes = await Promise.allSettled(
    ids.map((id) => (throttle ? throttle.do(() => call(id)) : call(id)).then(finish)),
  );
  const seconds = (performance.now() - start) / 1_000;
  close();
  const errors = outcomes.filter(({ status }) => status === 'rejected').map(({ reason }) => reason);
  return { seconds, errors, done: decide.done, refused: decide.refused };
}
