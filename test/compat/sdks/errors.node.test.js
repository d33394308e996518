import { expect } from 'chai';
import { AdaptiveThrottle } from '../../../dist/esm/http/index.js';
import { CLIENTS } from './clients.js';
import { runJob } from './job.js';

describe("AdaptiveThrottle and a real client's errors", () => {
  /** Makes one call, of two attempts at most, to a server that always decides the same. */
  async function callOnce(name, decision, options = CLIENTS[name].retriesOff) {
    const throttle = new AdaptiveThrottle({ maxAttempts: 2 });
    const arrivals = [];
    const decide = () => {
      arrivals.push(performance.now());
      return decision;
    };
    const { errors } = await runJob(CLIENTS[name], { options, throttle, decide, ids: ['call-0'] });
    const [{ refused }] = throttle.status();
    return { requests: arrivals.length, gap: arrivals[1] - arrivals[0], refused, failed: errors.length };
  }

  for (const name of Object.keys(CLIENTS)) {
    it(`sees every refusal of ${name}, if it has no retries on`, async () => {
      expect(await callOnce(name, 'refused')).to.include({ requests: 2, refused: 2, failed: 1 });
    });

    it(`hands over any other error of ${name}, and does not call again`, async () => {
      expect(await callOnce(name, 'invalid')).to.include({ requests: 1, refused: 0, failed: 1 });
    });
  }

  it('sees every refusal of stripe with its retries on, too', async () => {
    expect(await callOnce('stripe', 'refused', {})).to.include({ requests: 2, refused: 2 });
  });

  it("waits the second that Slack's Retry-After and gRPC's pushback ask for", async () => {
    const calls = [callOnce('@slack/web-api', 'refused'), callOnce('@grpc/grpc-js', 'pushedBack')];
    for (const { gap } of await Promise.all(calls)) expect(gap).to.be.at.least(1_000);
  });

  it("does not call again after gRPC's UNAVAILABLE, since the work may have been done", async () => {
    expect(await callOnce('@grpc/grpc-js', 'unavailable')).to.include({ requests: 1, failed: 1 });
  });
});
