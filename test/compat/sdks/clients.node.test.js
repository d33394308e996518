import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { AdaptiveThrottle } from '../../../dist/esm/http/index.js';
import { CLIENTS } from './clients.js';
import { CALLS, IDS, runJob } from './job.js';

describe('AdaptiveThrottle with no option, against a limit that is not announced', () => {
  const jobs = Object.entries(CLIENTS).flatMap(([name, client]) => [
    { title: `${name} as it comes`, client },
    ...(client.retriesOff
      ? [{ title: `${name} with its retries off`, client, options: client.retriesOff }]
      : []),
  ]);
  let results;

  // The jobs mostly wait, so they overlap. Begun all at once, they would be too slow to meet the limit.
  before(() => {
    results = jobs.map(async ({ client, options }, turn) => {
      await sleep(turn * 3_500);
      return runJob(client, { options, throttle: new AdaptiveThrottle() });
    });
  });

  for (const [turn, { title }] of jobs.entries()) {
    it(`does each of ${CALLS} calls once, and fails none, under ${title}`, async () => {
      const { errors, done, refused } = await results[turn];
      expect(errors.map(String)).to.eql([]);
      expect(done).to.have.members(IDS);
      expect(refused, 'refusals').to.be.above(0);
    });
  }
});
