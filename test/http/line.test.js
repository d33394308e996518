// Random calls against a server that answers at random, with the rules that hold whatever it says.
import { expect } from 'chai';
import { AdaptiveThrottle, throttledFetch } from 'waitline/http';
import { installClock, range } from '../helpers/async.js';
import { watchedSignal } from '../helpers/sources.js';
import { left, ORIGIN, refilling } from './by-hand.js';
import { sleep } from './scripted-api.js';
import { randomFrom, runUntil } from './simulation.js';

const SEEDS = 400;
const PATHS = ['/users', '/users/1', '/search', '/orders/1/items', '/orders'];
const CALLERS_ERROR = new Error('no reply');

const fronts = {
  throttledFetch(send, options) {
    const api = throttledFetch({
      ...options,
      fetch: (_, { call }) => send(call),
      key: ({ headers }) => headers.get('key'),
      weights: ({ headers }) => ({ tokens: Number(headers.get('tokens')) }),
    });
    const start = (call) => {
      const { path, key, tokens, terms, stop, isOwnSignal } = call;
      const [signal, shared] = isOwnSignal ? [stop?.signal] : [undefined, stop?.signal];
      return api.with({ ...terms, signal: shared })(ORIGIN + path, {
        call,
        signal,
        headers: { key, tokens },
      });
    };
    return { start, status: api.status, routeOf: ({ key, path }) => key + path };
  },
  AdaptiveThrottle(send, options) {
    const throttle = new AdaptiveThrottle(options);
    const start = (call) => {
      const { key, tokens, terms, stop } = call;
      return throttle.do(() => send(call), { ...terms, key, weights: { tokens }, signal: stop?.signal });
    };
    return { start, throttle, status: () => throttle.status(), routeOf: ({ key }) => key };
  },
};

/** Plays one seed to its end, and returns what happened. */
async function play(front, seed, clock) {
  const random = randomFrom(seed);
  const pick = (...choices) => choices[Math.floor(random(0, choices.length))];
  const options = {
    concurrency: pick(1, 3, 64),
    maxAttempts: pick(1, 2, 4, 10),
    maxWait: pick(20_000, 7_200_000, Infinity),
  };
  const [refusals, reports, failures] = [pick(0.05, 0.3, 0.7, 1), pick(0, 0, 0.5, 1), pick(0, 0, 0.2)];
  const [log, stops] = [[], range(4).map(watchedSignal)];

  const quotaOf = ({ path }) =>
    pick(
      () =>
        left(pick(0, 1, 5, 90), pick(0, 1, 10, 100, null), {
          name: path.slice(1, 4),
          limit: pick(100, 100, 200),
        }),
      () => left(pick(0, 3, 50), pick(1, 30)),
      () => refilling('tokens', 100, pick(0, 10, 99), pick('0s', '500ms', '20s')),
    )();

  async function send(call) {
    const running = log.filter(
      (other) => other.call.key === call.key && other.repliedAt === undefined,
    ).length;
    const request = { call, running, sentAt: performance.now(), wasStopped: call.stop?.signal.aborted };
    log.push(request);
    await sleep(pick(1, 20, 20, 100, 100, 700, 6_000));
    request.repliedAt = performance.now();
    if (random() < failures) throw CALLERS_ERROR;
    const status = random() < refusals ? 429 : pick(200, 200, 200, 404);
    const quota = random() < reports ? quotaOf(call) : undefined;
    const seconds = status === 429 ? pick(0, 0, 1, 3, 8, 15, 60) : 0;
    const headers = { ...quota, ...(seconds && { 'Retry-After': seconds }) };
    Object.assign(request, { status, quota, retryAfter: 1_000 * seconds });
    return (request.response = new Response(null, { status, headers }));
  }

  const client = front(send, options);
  const span = pick(0, 2_000, 60_000);
  const calls = range(pick(3, 12, 30)).map((id) => ({
    id,
    at: Math.floor(random(0, span)),
    key: pick('a', 'a', 'a', 'b'),
    path: pick(...PATHS),
    tokens: pick(0, 1, 30, 150),
    terms: {
      priority: pick(0, 0, 1, -1),
      reserve: pick(0, 0, 0.2, 0.9),
      timeout: pick(Infinity, Infinity, Infinity, 0, 500, 10_000),
    },
    stop: pick(undefined, undefined, pick(...stops)),
    isOwnSignal: pick(true, false),
  }));
  const timers = stops.map(({ abort }) => setTimeout(abort, Math.floor(random(0, 40_000)), 'stopped'));
  let closedAt = Infinity;
  const close = () => ((closedAt = performance.now()), client.throttle?.close());
  if (client.throttle && random() < 0.2) timers.push(setTimeout(close, Math.floor(random(0, 30_000))));
  const run = async (call) => {
    await sleep(call.at);
    [call.end] = await Promise.allSettled([client.start(call)]);
    call.endedAt = performance.now();
  };
  await runUntil(clock, Promise.all(calls.map(run)));
  for (const timer of timers) clearTimeout(timer);
  return { ...client, options, calls, log, stops, closedAt };
}

function expectCallKeptItsTerms(call, { log, options, closedAt }) {
  const own = log.filter((request) => request.call === call);
  const { value, reason } = call.end;
  const last = own.at(-1);
  const about = (what) => `call ${call.id}: ${what}`;
  expect(own.length, about('attempts')).to.be.at.most(options.maxAttempts);
  for (const { status } of own.slice(0, -1)) expect(status, about('sent again after')).to.equal(429);
  for (const { wasStopped, running, sentAt } of own) {
    expect(wasStopped, about('sent after its signal')).not.to.equal(true);
    expect(running, about('in flight')).to.be.below(options.concurrency);
    expect(sentAt, about('sent after the close')).to.be.at.most(closedAt);
  }
  const inFlight = own.reduce((sum, { sentAt, repliedAt }) => sum + repliedAt - sentAt, 0);
  expect(call.endedAt - call.at - inFlight, about('waited')).to.be.at.most(
    call.terms.timeout + own.length + 1,
  );
  if (last && last.status !== 429)
    expect(value ?? reason, about('its own outcome')).to.equal(last.response ?? CALLERS_ERROR);
  else if (value) expect(value.status, about('status')).to.equal(429);
  else if (reason === 'stopped') expect(call.stop.signal.aborted).to.equal(true);
  else if (reason.name === 'ClosedError') expect(call.endedAt).to.be.at.least(closedAt);
  else {
    expect(reason.name, about(reason.stack)).to.equal('TimeoutError');
    expect(Math.min(call.terms.timeout, options.maxWait), about('timed out')).to.be.below(Infinity);
  }
}

/** A Retry-After holds for the refused call, and unless a quota explains it, for all of that route. */
function expectPausesKept({ log, options, routeOf }) {
  for (const { call, quota, repliedAt, retryAfter = 0 } of log) {
    const until = repliedAt + Math.min(retryAfter, options.maxWait);
    const isBound = (other) => other === call || (!quota && routeOf(other) === routeOf(call));
    const early = log.find(
      (other) => isBound(other.call) && other.sentAt > repliedAt && other.sentAt < until,
    );
    const isAgainAtOnce =
      retryAfter > 0 && log.some((other) => other.call === call && other.sentAt === repliedAt);
    if (early || isAgainAtOnce)
      expect.fail(
        `call ${(early?.call ?? call).id} was sent at ${early?.sentAt ?? repliedAt}, in call ${call.id}'s pause from ${repliedAt} to ${until}`,
      );
  }
}

function expectNothingLeft({ status, throttle, stops }, clock) {
  for (const { running, waiting, pausedFor } of status()) {
    expect([running, waiting]).to.eql([0, 0]);
    expect(pausedFor).to.be.within(0, 7_200_000);
  }
  if (throttle) expect([throttle.running, throttle.waiting]).to.eql([0, 0]);
  expect([clock.countTimers(), ...stops.map(({ listeners }) => listeners())]).to.eql([0, 0, 0, 0, 0]);
}

describe('a line, under random calls and replies', () => {
  // Node loads it lazily, with the real timers.
  before(() => void new Response());

  for (const [name, front] of Object.entries(fronts)) {
    it(`of ${name} settles each call on its terms, keeps each Retry-After, and leaves nothing behind`, async () => {
      const faults = [];
      for (const seed of range(SEEDS)) {
        const clock = installClock();
        try {
          const run = await play(front, seed, clock);
          for (const call of run.calls) expectCallKeptItsTerms(call, run);
          expectPausesKept(run);
          expectNothingLeft(run, clock);
        } catch ({ message }) {
          faults.push(`seed ${seed}: ${message}`);
        } finally {
          clock.uninstall();
        }
      }
      if (faults.length > 0) expect.fail(faults.join('\n'));
    });
  }
});
