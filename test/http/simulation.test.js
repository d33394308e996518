import { expect } from 'chai';
import { throttledFetch } from 'waitline/http';
import { range } from '../helpers/async.js';
import { paceOf, scenarios } from './scenarios.js';
import { api, bucket, dialects, fixedWindow, slidingWindow } from './servers.js';
import { randomFrom, simulate } from './simulation.js';

const client = (fetch) => throttledFetch({ fetch });
const LOOPBACK = { network: [0, 2], work: [0, 3] };

describe('throttledFetch against models of servers', () => {
  // The scenario, what differs from its defaults, the most refused and the least share of the best pace.
  const ROWS = [
    ['openai', {}, 0, 0.95],
    ['openai', { limit: 200_000, calls: 1_400, seed: 2 }, 0, 0.95],
    ['anthropic', {}, 0, 0.95],
    ['anthropicTokens', {}, 0, 0.95],
    ['github', {}, 0, 0.95],
    ['fixed', {}, 0, 0.92],
    ['sliding', {}, 0, 0.92],
    ['sharedFixed', {}, 0.03, 0.9],
    ['sharedSliding', { seed: 2 }, 0.03, 0.9],
    ['retryAfter', {}, 0.05, 0.8],
    ['retryAfter', { window: slidingWindow, work: [1_000, 3_000], seed: 2 }, 0.05, 0.8],
    ['silentBucket', {}, 0.05, 0.85],
    ['silentBucket', { burst: 100, perSecond: 25, seed: 2 }, 0.05, 0.85],
    ['silentBucket', { burst: 11, perSecond: 30, calls: 750, ...LOOPBACK }, 0.05, 0.8],
    ['silentWindow', {}, 0.08, 0.7],
    ['silentWindow', { limit: 20, interval: 1_000, calls: 1_000, seed: 2 }, 0.08, 0.7],
    ['silentAtOnce', {}, 0.08, 0.65],
    ['silentAtOnce', { limit: 20, work: [200, 1_000], network: [5, 40], seed: 2 }, 0.08, 0.65],
  ];
  for (const [name, changes, mostRefused, leastPace] of ROWS) {
    it(`${name} ${JSON.stringify(changes)}`, async () => {
      const scenario = scenarios[name](changes);
      const run = await simulate(client, scenario);
      expect(run.failed, 'failed').to.equal(0);
      expect(run.refused / scenario.calls, 'refused').to.be.at.most(mostRefused);
      expect(paceOf(scenario, run), 'pace').to.be.within(leastPace, 1.02);
    });
  }

  it("soon notices a window behind OpenAI's headers, which promise a refill", async () => {
    const withNoRetryAfter = (state, ...more) => dialects.openai({ ...state, accepted: true }, ...more);
    for (const window of [fixedWindow, slidingWindow]) {
      const server = api({ requests: window(30, 3_000) }, withNoRetryAfter);
      const { log, failed, millis } = await simulate(client, { server, calls: 600 });
      expect([failed, log.slice(100).filter(({ status }) => status !== 200)]).to.eql([0, []]);
      expect(millis).to.be.below((19 * 3_000) / 0.85);
    }
  });

  function randomScenario(seed) {
    const random = randomFrom(-seed);
    const pick = (...choices) => choices[Math.floor(random(0, choices.length))];
    const limit = () => pick(1, 2, 5, 20, 70);
    const [span, aborts, errors] = [pick(0, 0, 2_000, 100_000), pick(0, 0.15), pick(0, 0.1)];
    // A lost reply is waited out for a minute at most, as documented, so longer windows lose none.
    const interval = () => pick(1_000, 1_500, 10_000, 60_000, aborts + errors > 0 ? 30_000 : 600_000);
    const window = () =>
      pick(fixedWindow, slidingWindow, (...rate) => fixedWindow(...rate, { aligned: true }));
    const [dialect, limiters] = pick(
      () => ['ietf', { default: window()(limit(), interval()) }],
      () => ['github', { core: window()(limit(), interval()) }],
      () => [
        pick('openai', 'anthropic'),
        { requests: bucket(limit(), interval()), tokens: bucket(pick(3_000, 40_000), interval()) },
      ],
    )();
    const bodyOf = (size) => JSON.stringify({ model: 'm', max_tokens: size, input: 'x'.repeat(size) });
    return {
      seed,
      server: api(limiters, dialects[dialect]),
      calls: 80,
      // Until the first reply nothing is announced, so that one is neither lost nor later than a second.
      network: pick([0, 0], [0, 2], [5, 40], [0, 300]),
      work: pick([0, 0], [0, 50], [10, 390]),
      skew: pick(0, Math.round(random(-1_500, 1_500)), Math.round(random(-600_000, 600_000))),
      errors,
      plan: (next, index) => ({
        delay: index === 0 ? 0 : Math.round(next(0, span)),
        abortAfter: next() < aborts && index > 0 ? Math.round(next(0, 10) ** 5) : undefined,
        body: bodyOf(Math.round(next(1, 1_500))),
      }),
    };
  }

  it('has no refusal under an announced quota, whatever the limits, delays, clocks, aborts and errors', async () => {
    const totals = { accepted: 0, AbortError: 0, TypeError: 0 };
    const refusals = [];
    for (const seed of range(150)) {
      const { outcomes, log } = await simulate(client, randomScenario(seed + 1));
      if (log.some(({ status }) => status !== 200)) refusals.push(seed + 1);
      for (const { value, reason } of outcomes) totals[value === 200 ? 'accepted' : reason.name]++;
    }
    expect(refusals).to.eql([]);
    expect(Object.keys(totals)).to.have.length(3);
    for (const count of Object.values(totals)) expect(count).to.be.above(100);
  });
});
