import { expect } from 'chai';
import { throttledFetch } from 'waitline/http';
import { range } from '../helpers/async.js';
import { paceOf, scenarios } from './scenarios.js';
import { clients } from './score/clients.js';
import { playAll } from './score/score.js';
import { api, bucket, dialects, fixedWindow, slidingWindow } from './servers.js';
import { randomFrom, simulate } from './simulation.js';

const client = (fetch) => throttledFetch({ fetch });

describe('throttledFetch against models of servers', () => {
  // The scenario, and what differs from its defaults.
  const ROWS = [
    ['openai', {}],
    ['openai', { limit: 200_000, calls: 1_400, seed: 2 }],
    ['anthropic', {}],
    ['anthropicTokens', {}],
    ['github', {}],
  ];
  for (const [name, changes] of ROWS) {
    it(`${name} ${JSON.stringify(changes)}`, async () => {
      const scenario = scenarios[name](changes);
      const run = await simulate(client, scenario);
      expect(run.failed, 'failed').to.equal(0);
      expect(run.refused, 'refused').to.equal(0);
      expect(paceOf(scenario, run), 'pace').to.be.within(0.95, 1.02);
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

  for (const [name, seed] of [
    ['fetch', 11],
    ['adaptive', 12],
  ]) {
    it(`finishes every job in a sample of the score, as the client "${name}"`, async () => {
      const outcomes = await playAll(clients[name], { seed, cases: 18 });
      expect(outcomes).to.have.length(18);
      expect(outcomes.filter(({ failed }) => failed > 0)).to.eql([]);
    });
  }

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
