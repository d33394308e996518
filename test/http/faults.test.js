// Kinds of trouble in which a client that learns its limits can hang, crawl, lose calls or ignore the server.
import { expect } from 'chai';
import { range } from '../helpers/async.js';
import { left, ORIGIN, refilling } from './by-hand.js';
import { onFakeClock, scriptedApi, sleep, toSlug } from './scripted-api.js';
import { bucket, dialects, fixedWindow } from './servers.js';
import { randomFrom } from './simulation.js';

const [SECOND, MINUTE, HOUR] = [1_000, 60_000, 3_600_000];
/** A job takes about as long as another if it takes at most this many times as long. */
const ABOUT = 1.25;

/** Paths with ids are one route. With slugs, each looks like a route of its own. */
const PATHS = { ids: (index) => `/items/${index}`, slugs: (index) => `/items/${toSlug(index)}` };
const { ids } = PATHS;

const VOICES = {
  ...dialects,
  unnamed: ({ limit, remaining, reset }) => ({
    'X-RateLimit-Limit': limit,
    'X-RateLimit-Remaining': remaining,
    'X-RateLimit-Reset': Math.ceil(reset / SECOND),
  }),
  // As express-rate-limit names its policies.
  'named for its limit': (state, now) => dialects.ietf(state, now, `${state.limit}-in-10sec`),
};

/** A server that spends `cost` of a limiter on each request. */
function limited(take, voice, { refusal = 429, cost = 1 } = {}) {
  return () => {
    const state = take(cost, Date.now());
    return { status: state.accepted ? 200 : refusal, headers: VOICES[voice](state, Date.now()) };
  };
}

const roomy = (voice) => limited(fixedWindow(100_000, HOUR), voice);
const taking = (millis, reply) => (reply.status === 200 ? { ...reply, millis } : reply);
const refusalsIn = (log) => log.filter(({ status }) => status === 429 || status === 403);

/** The requests that were sent within `millis` of a refusal's coming back. */
function sentInPause(log, millis) {
  const starts = [...new Set(refusalsIn(log).map(({ repliedAt }) => repliedAt))];
  return log.filter(({ sentAt }) => starts.some((start) => sentAt > start && sentAt < start + millis));
}

function expectAllAccepted({ ends }) {
  expect(Object.keys(ends), JSON.stringify(ends)).to.eql(['200']);
}

function expectDoneWithin(millis, job) {
  expectAllAccepted(job);
  expect(job.millis, 'milliseconds').to.be.at.most(millis);
}

/** A test of `story(variant)` on the fake clock, for each variant. */
function itInEach(title, variants, story) {
  describe(title, () => {
    for (const variant of variants) {
      const name = Object.entries(variant).map(([field, value]) => `${field}: ${value}`);
      it(name.join(', '), () => onFakeClock(() => story(variant)));
    }
  });
}

/** Every combination of the fields' values. */
const combinations = (fields) =>
  Object.entries(fields).reduce(
    (variants, [field, values]) =>
      variants.flatMap((variant) => values.map((value) => ({ ...variant, [field]: value }))),
    [{}],
  );

const paths = Object.keys(PATHS);

describe('throttledFetch with slow replies', () => {
  itInEach(
    'takes about the 20 s of a stated Throttle for 300 calls of 5 s, at a silent 20 a second',
    [
      ...combinations({ method: ['POST'], refusal: [429], paths }),
      { method: 'GET', refusal: 503, paths: 'ids' },
    ],
    async ({ method, refusal, paths }) => {
      const server = limited(bucket(20, SECOND), 'silent', { refusal });
      const api = scriptedApi(() => taking(5 * SECOND, server()), { concurrency: 300 });
      expectDoneWithin(ABOUT * 20 * SECOND, await api.job(300, PATHS[paths], { method }));
    },
  );

  itInEach(
    'takes about 11 s for 300 calls of 8 s, once a reply has said that 9,000 remain',
    combinations({ start: ['cold', 'after one reply'], voice: ['ietf', 'openai'], paths }),
    async ({ start, voice, paths }) => {
      const server = limited((voice === 'openai' ? bucket : fixedWindow)(9_000, MINUTE), voice);
      const api = scriptedApi(() => taking(8 * SECOND, server()), { concurrency: 300 });
      if (start !== 'cold') await api.call(PATHS[paths](300));
      // From cold, the first reply takes 8 s, and what has not gone by then goes at once.
      expectDoneWithin(
        start === 'cold' ? 2 * 8 * SECOND : ABOUT * 11 * SECOND,
        await api.job(300, PATHS[paths]),
      );
    },
  );

  itInEach(
    'sends one call a second past a reply that takes 120 s',
    combinations({ voice: ['ietf', 'openai', 'unnamed'], 'calls before it': [0, 3] }),
    async ({ voice, 'calls before it': before }) => {
      async function quickCallsBehind(millis) {
        const server = limited((voice === 'openai' ? bucket : fixedWindow)(1, SECOND), voice);
        const api = scriptedApi(({ path }) => taking(path === ids(999) ? millis : 100, server()));
        await api.job(before, ids);
        return (await Promise.all([api.call(ids(999)), api.job(30, ids)]))[1];
      }
      const usual = await quickCallsBehind(100);
      expectDoneWithin(Math.min(ABOUT * usual.millis, 120 * SECOND), await quickCallsBehind(120 * SECOND));
    },
  );
});

describe('throttledFetch with stray refusals', () => {
  itInEach(
    'takes about as long for 1,000 calls as without them',
    [
      ...combinations({ share: [0.05, 0.1], status: [503, 429], voice: ['silent'], paths }),
      { share: 0.05, status: 503, voice: 'ietf', paths: 'ids' },
    ],
    async ({ share, status, voice, paths }) => {
      const jobWith = (strays) => {
        const [server, random] = [roomy(voice), randomFrom(2)];
        return scriptedApi(() => (random() < strays ? { status } : taking(150, server()))).job(
          1_000,
          PATHS[paths],
        );
      };
      // The second is for the back-off of a call that is refused at the very end.
      expectDoneWithin(ABOUT * (await jobWith(0)).millis + SECOND, await jobWith(share));
    },
  );

  itInEach(
    'does 200 calls in two seconds, after a trickle whose 20th and 40th were refused',
    [
      ...combinations({ trickle: [41, 60], status: [429], voice: ['silent', 'ietf'], paths }),
      { trickle: 60, status: 503, voice: 'silent', paths: 'ids' },
    ],
    async ({ trickle, status, voice, paths }) => {
      const [server, strays] = [roomy(voice), new Set([19, 39].map(PATHS[paths]))];
      const api = scriptedApi(({ path }) => (strays.delete(path) ? { status } : server()));
      await Promise.all(
        range(trickle).map((index) => sleep(900 * index).then(() => api.call(PATHS[paths](index)))),
      );
      expectDoneWithin(2 * SECOND, await api.job(200, PATHS[paths]));
    },
  );
});

describe('throttledFetch in an outage', () => {
  const FAILURES = {
    'connection errors'() {
      throw new TypeError('fetch failed');
    },
    "a proxy's 502": () => ({ status: 502 }),
  };
  itInEach(
    "is at full pace within seconds of the end of 30 s of failures, under an hour's quota of 5,000",
    [
      ...combinations({ failure: ['connection errors'], voice: ['github', 'ietf'] }),
      { failure: "a proxy's 502", voice: 'github' },
    ],
    async ({ failure, voice }) => {
      const server = limited(fixedWindow(5_000, HOUR), voice);
      let upAt = 0;
      const isDown = () => performance.now() < upAt;
      const api = scriptedApi(() => (isDown() ? FAILURES[failure]() : server()));
      const usual = await api.job(200, ids);
      upAt = performance.now() + 30 * SECOND;
      // Between them, they try more often than the quota allows.
      const workers = range(24).map(async (index) => {
        while (isDown()) await Promise.all([api.call(ids(index)), sleep(120)]);
      });
      await sleep(30 * SECOND);
      expectDoneWithin(usual.millis + 10 * SECOND, await api.job(200, ids));
      await Promise.all(workers);
    },
  );

  itInEach(
    'loses none of 500 calls to 15 minutes of bare refusals, once calls have been accepted',
    combinations({ status: [429, 503], voice: ['silent', 'ietf'], paths }),
    async ({ status, voice, paths }) => {
      const server = roomy(voice);
      let upAt = 0;
      const api = scriptedApi(() => (performance.now() < upAt ? { status } : server()));
      await api.job(20, PATHS[paths]);
      upAt = performance.now() + 15 * MINUTE;
      // It asks at least once a minute, and the pace from before returns within seconds.
      expectDoneWithin(16 * MINUTE + 10 * SECOND, await api.job(500, PATHS[paths]));
    },
  );

  const REFUSALS = {
    bare: () => ({}),
    'with the quotas': (quotas) => quotas,
    'with Retry-After': (quotas) => ({ ...quotas, 'Retry-After': 30 }),
  };
  itInEach(
    'settles every call, when a shared quota has room, a quota of one route has none and no reset, and all is refused',
    combinations({
      refusals: Object.keys(REFUSALS),
      every: [700, 1_700],
      'the other route from call': [0, 150],
    }),
    async ({ refusals, every, 'the other route from call': joinsAt }) => {
      let isRefusing = false;
      const answer = ({ path }) => {
        const quotas = { RateLimit: `"shared";r=50;t=60${path.startsWith('/search') ? ', "own";r=0' : ''}` };
        return isRefusing ? { status: 429, headers: REFUSALS[refusals](quotas) } : { headers: quotas };
      };
      const api = scriptedApi(answer, { maxWait: 10_000 });
      const pathOf = (index) => (index >= joinsAt && index % 2 === 0 ? ids(index) : `/search/${index}`);
      for (const path of [ids(0), '/search/0']) await api.call(path);
      isRefusing = true;
      const ends = await Promise.all(
        range(250).map((index) => sleep(every * index).then(() => api.call(pathOf(index)))),
      );
      expect(ends.filter((end) => end !== 429 && end !== 'TimeoutError')).to.eql([]);
    },
  );
});

describe('throttledFetch with replies that carry no quota', () => {
  const KINDS = {
    304: { status: 304, millis: 100 },
    404: { status: 404, millis: 100 },
    cached: { status: 200, headers: { Age: 3_000, Date: 'Mon, 31 Dec 2029 23:10:00 GMT' } },
    redirected: { status: 200, redirectedTo: 'https://files.test/item' },
  };
  const kind = Object.keys(KINDS);
  // For the order of the replies, which differs between two runs.
  const NO_SLOWER = 1.05;

  function expectNoSlower(usual, { millis, ends }, kind) {
    expect([...new Set(['200', String(KINDS[kind].status)])]).to.include.members(Object.keys(ends));
    expect(millis, 'milliseconds').to.be.at.most(NO_SLOWER * usual.millis);
  }

  itInEach(
    'is no slower when they are half of a job that spends its quota',
    combinations({ kind, paths }),
    async ({ kind, paths }) => {
      const jobWith = (share) => {
        const [server, random] = [limited(fixedWindow(50, 10 * SECOND), 'github'), randomFrom(3)];
        const answer = () => {
          const reply = server();
          return reply.status === 200 && random() < share ? KINDS[kind] : reply;
        };
        return scriptedApi(answer).job(300, PATHS[paths]);
      };
      expectNoSlower(await jobWith(0), await jobWith(0.5), kind);
    },
  );

  itInEach(
    'is no slower when they spend nothing, and outnumber what remains',
    combinations({ kind }),
    async ({ kind }) => {
      async function jobAnswered(reply) {
        const api = scriptedApi(({ index }) => (index > 0 && reply) || { headers: left(100, 3_600) });
        await api.call(ids(0));
        return api.job(400, ids);
      }
      expectNoSlower(await jobAnswered(undefined), await jobAnswered(KINDS[kind]), kind);
    },
  );
});

describe('throttledFetch with a quota that is not what it seemed', () => {
  itInEach(
    'gives no caller a 429 when the limit changes in a job over 300 paths',
    combinations({ 'from 20 to': [60, 10], voice: ['unnamed', 'ietf', 'named for its limit'], paths }),
    async ({ 'from 20 to': limit, voice, paths }) => {
      let [end, used] = [0, 0];
      const changesAt = Date.now() + 45 * SECOND;
      const take = (cost, now) => {
        if (now >= end) [end, used] = [now + 10 * SECOND, 0];
        const current = now < changesAt ? 20 : limit;
        const accepted = used + cost <= current;
        if (accepted) used += cost;
        const reset = end - now;
        return { accepted, limit: current, remaining: Math.max(0, current - used), reset, retryAfter: reset };
      };
      expectAllAccepted(
        await scriptedApi(limited(take, voice)).job(600, (index) => PATHS[paths](index % 300)),
      );
    },
  );

  itInEach(
    'counts twice a redirect that spends twice',
    combinations({ voice: ['github', 'ietf'], paths }),
    async ({ voice, paths }) => {
      const server = limited(fixedWindow(60, MINUTE), voice, { cost: 2 });
      const api = scriptedApi(({ path }) => ({ ...server(), redirectedTo: `${ORIGIN}/moved${path}` }));
      expectDoneWithin(ABOUT * 4 * MINUTE, await api.job(150, PATHS[paths]));
      expect(refusalsIn(api.log).length, 'refused').to.equal(0);
    },
  );

  const NOTHING_LEFT = {
    unnamed: { 'X-RateLimit-Limit': 100, 'X-RateLimit-Remaining': 0, 'X-RateLimit-Reset': 0 },
    ietf: left(0, 0),
    openai: refilling('requests', 100, 0, '0s'),
    azure: { 'x-ratelimit-remaining-requests': 0, 'x-ratelimit-reset-requests': 0, 'retry-after-ms': 0 },
  };
  itInEach(
    'backs off when 0 remain with a reset of 0',
    combinations({ voice: Object.keys(NOTHING_LEFT), calls: [1, 20] }),
    async ({ voice, calls }) => {
      const headers = NOTHING_LEFT[voice];
      const api = scriptedApi(({ index, sentAt }) => {
        if (sentAt > 5 * SECOND) return {};
        return { status: index === 0 ? 200 : 429, headers };
      });
      await api.call(ids(0));
      expectAllAccepted(await api.job(calls, ids));
      // With no back-off, there is time for 250.
      expect(refusalsIn(api.log).length, 'refused').to.be.below(10);
    },
  );

  const asking = (content, more) => ({
    model: 'm',
    max_tokens: 300,
    messages: [{ role: 'user', content }],
    ...more,
  });
  const image = {
    type: 'image',
    source: { type: 'base64', media_type: 'image/png', data: 'iVBO'.repeat(25_000) },
  };
  const cached = { type: 'text', text: 'word '.repeat(8_000), cache_control: { type: 'ephemeral' } };
  // `input` and `output` are the tokens that the server charges.
  const PROMPTS = {
    'a large max_tokens': {
      calls: 400,
      input: 220,
      output: 200,
      body: asking('word '.repeat(160), { max_tokens: 16_000 }),
    },
    'a cached prompt': {
      calls: 400,
      input: 1_000,
      output: 50,
      body: asking('word '.repeat(800), { system: [cached] }),
    },
    'an inline image': { calls: 250, input: 1_600, output: 50, body: asking([image]) },
  };
  itInEach(
    "reaches 85% of what Anthropic's quotas allow",
    combinations({ with: Object.keys(PROMPTS) }),
    async ({ with: prompt }) => {
      const { calls, input, output, body } = PROMPTS[prompt];
      const quotas = [
        ['requests', 1_000, 1],
        ['input-tokens', 100_000, input],
        ['output-tokens', 20_000, output],
        ['tokens', 120_000, input + output],
      ].map(([name, limit, cost]) => ({ name, limit, cost, take: bucket(limit, MINUTE) }));
      const answer = () => {
        const now = Date.now();
        const spent = quotas.find(({ take, cost }) => take(0, now).remaining < cost);
        const headers = quotas.map((quota) => {
          const state = quota.take(spent === undefined || spent === quota ? quota.cost : 0, now);
          return dialects.anthropic(state, now, quota.name);
        });
        return taking(10 * SECOND, { status: spent ? 429 : 200, headers: Object.assign({}, ...headers) });
      };
      const best =
        Math.max(...quotas.map(({ limit, cost }) => ((calls * cost) / limit - 1) * MINUTE)) + 10 * SECOND;
      const init = { method: 'POST', body: JSON.stringify(body) };
      expectDoneWithin(best / 0.85, await scriptedApi(answer).job(calls, () => '/v1/messages', init));
    },
  );
});

describe('throttledFetch when told to pause', () => {
  itInEach(
    'goes on with other paths while one always says Retry-After: 60',
    combinations({
      'calls to it': [1, 20],
      'the others are': ['known', 'new'],
      voice: ['silent', 'ietf'],
      paths,
    }),
    async ({ 'calls to it': calls, 'the others are': others, voice, paths }) => {
      const server = roomy(voice);
      const api = scriptedApi(({ path }) =>
        path === '/reports' ? { status: 429, headers: { 'Retry-After': 60 } } : server(),
      );
      if (others === 'known') await api.job(5, PATHS[paths]);
      const controller = new AbortController();
      const refused = api.job(calls, () => '/reports', { signal: controller.signal });
      // In the first pause, and after the path has been refused again.
      for (const wait of [SECOND, 70 * SECOND]) {
        await sleep(wait);
        expectDoneWithin(5 * SECOND, await api.job(50, PATHS[paths]));
      }
      controller.abort();
      await refused;
    },
  );

  itInEach(
    'sends none of 5,000 calls inside a Retry-After, even when it gives up',
    [
      ...combinations({ seconds: [60], 'accepted before': [0, 5], paths }),
      { seconds: 5, 'accepted before': 0, paths: 'ids' },
    ],
    async ({ seconds, 'accepted before': accepted, paths }) => {
      const api = scriptedApi(({ index }) =>
        index < accepted ? {} : { status: 429, headers: { 'Retry-After': seconds } },
      );
      await api.job(accepted, PATHS[paths]);
      const { ends, millis } = await api.job(5_000, PATHS[paths]);
      // In each pause one request of another route may ask.
      const mayAsk = paths === 'slugs' ? Math.ceil(millis / (seconds * SECOND)) : 0;
      expect(sentInPause(api.log, seconds * SECOND).length, 'sent').to.be.at.most(mayAsk);
      expect(ends).to.eql({ 429: 5_000 });
    },
  );

  itInEach(
    "keeps a minute of silence after GitHub's secondary limit",
    combinations({ status: [403, 429], paths }),
    async ({ status, paths }) => {
      const server = limited(fixedWindow(5_000, HOUR), 'github');
      const body = JSON.stringify({ message: 'You have exceeded a secondary rate limit.' });
      let endsAt = 0;
      const api = scriptedApi(({ index }) => {
        const reply = server();
        if (index === 30) endsAt = performance.now() + MINUTE;
        if (performance.now() >= endsAt) return reply;
        return { status, body, headers: { ...reply.headers, 'Content-Type': 'application/json' } };
      });
      expectDoneWithin(ABOUT * MINUTE, await api.job(300, PATHS[paths]));
      // One request of another route may ask.
      expect(sentInPause(api.log, MINUTE).length, 'sent').to.be.at.most(paths === 'slugs' ? 1 : 0);
    },
  );

  describe('with a key for each channel', () => {
    const toChannel = (index) => `/channels/${index}/messages`;

    /** Channels 0 to 4 have been called, and channel 0 has just been told to wait for 30 s. */
    async function afterRefusal(more) {
      const refusal = { status: 429, headers: { 'Retry-After': 30, ...more } };
      const api = scriptedApi(({ index }) => (index === 5 ? refusal : {}), {
        key: ({ url }) => url.pathname,
      });
      await api.job(5, toChannel);
      const refused = api.call(toChannel(0));
      await sleep(SECOND);
      return { api, refused };
    }

    itInEach(
      "pauses all of the origin's lines for X-RateLimit-Global",
      combinations({ lines: ['known', 'new'] }),
      async ({ lines }) => {
        const { api, refused } = await afterRefusal({ 'X-RateLimit-Global': 'true' });
        const job = await api.job(500, (index) => toChannel(lines === 'known' ? index % 5 : 5 + index));
        expect(sentInPause(api.log, 30 * SECOND).length, 'sent').to.equal(0);
        expectDoneWithin(MINUTE, job);
        expect(await refused).to.equal(200);
      },
    );

    it('pauses no other origin for it', () =>
      onFakeClock(async () => {
        const { api } = await afterRefusal({ 'X-RateLimit-Global': 'true' });
        expectDoneWithin(SECOND, await api.job(5, (index) => `https://other.test${toChannel(index)}`));
      }));

    it('pauses no other line without it', () =>
      onFakeClock(async () => {
        const { api } = await afterRefusal({});
        expectDoneWithin(SECOND, await api.job(10, (index) => toChannel(1 + index)));
      }));
  });
});
