// Priorities, reserves, timeouts and gentle stops, through both fronts; whom a refusal pauses; and how long a line persists.
import { expect } from 'chai';
import { mapAllSettled, TimeoutError } from 'waitline';
import { AdaptiveThrottle, throttledFetch } from 'waitline/http';
import { expectRejection, range, rejection } from '../helpers/async.js';
import { watchedSignal } from '../helpers/sources.js';
import { left, ORIGIN } from './by-hand.js';
import { onFakeClock, sleep, toSlug } from './scripted-api.js';
import { bucket, dialects, fixedWindow } from './servers.js';

const [SECOND, MINUTE, HOUR] = [1_000, 60_000, 3_600_000];
const REPLY = 100;

const story = (title, tell) => it(title, () => onFakeClock(tell));
const refusal = (seconds, more) => ({
  status: 429,
  headers: seconds ? { 'Retry-After': seconds } : {},
  ...more,
});
const timeOf = (promise) =>
  promise.then(
    () => performance.now(),
    () => performance.now(),
  );

function limited(take, dialect = dialects.ietf) {
  return () => {
    const state = take(1, Date.now());
    return { status: state.accepted ? 200 : 429, headers: dialect(state, Date.now()) };
  };
}

const fronts = {
  'throttledFetch().with()'(send, options) {
    const api = throttledFetch({ fetch: (url) => send(new URL(url).pathname), ...options });
    return {
      api,
      call: async (path, terms = {}) => api.with(terms)(ORIGIN + path),
      status: () => api.status()[0],
    };
  },
  AdaptiveThrottle(send, options) {
    const throttle = new AdaptiveThrottle(options);
    return {
      call: (path, terms) => throttle.do(() => send(path), terms),
      status: () => throttle.status()[0],
    };
  },
};

// Such a body is not searched for codes. A browser would read it in real time, which the fake clock does not wait for.
const HTML = { 'Content-Type': 'text/html' };

/** A front on a server whose `answer(request)` gives { status, headers, body, millis, error }. */
function connect(front, answer, options) {
  const [log, waits] = [[], []];
  async function send(path) {
    const request = { index: log.length, path, at: performance.now() };
    log.push(request);
    const { status = 200, headers, body, millis = REPLY, error } = answer(request) ?? {};
    await sleep(millis);
    if (error) throw error;
    return (request.response = new Response(body, { status, headers: { ...HTML, ...headers } }));
  }
  const client = front(send, {
    onWait: (wait) => waits.push({ ...wait, at: performance.now() }),
    ...options,
  });
  const calls = (count, path, terms) =>
    range(count).map(() => client.call(path, terms).catch((error) => error));
  const sentAt = (path) => log.filter((request) => request.path === path).map(({ at }) => at);
  return { ...client, log, waits, calls, sentAt };
}

for (const [name, front] of Object.entries(fronts)) {
  describe(`${name}, with a priority`, () => {
    const obstacles = {
      'the calls in flight': () => () => {},
      'a spent quota': () => limited(fixedWindow(10, MINUTE)),
      'a learnt rate': () => limited(bucket(5, SECOND), dialects.silent),
      'a Retry-After': () => () => refusal(30),
    };
    for (const [obstacle, server] of Object.entries(obstacles)) {
      story(`sends it next, behind 5,000 calls that wait for ${obstacle}`, async () => {
        const [{ call, calls, log, status }, stop] = [
          connect(front, server(), { concurrency: 2 }),
          new AbortController(),
        ];
        const batch = calls(5_200, '/items', { signal: stop.signal });
        await sleep(5 * SECOND + 50);
        const [sent, urgent] = [log.length, timeOf(call('/items/', { priority: 1, signal: stop.signal }))];
        expect(status().waiting).to.be.above(5_000);
        while (log.length === sent) await sleep(SECOND);
        expect(log[sent].path).to.equal('/items/');
        stop.abort();
        await Promise.all([urgent, ...batch]);
      });
    }

    story(
      'keeps the place of a refused call among its equals, behind those of a higher priority',
      async () => {
        const { call, log } = connect(front, ({ index }) => index === 0 && refusal(2), { concurrency: 1 });
        await Promise.all([0, -1, 0, 2].map((priority, index) => call(`/${index}`, { priority })));
        expect(log.map(({ path }) => path)).to.eql(['/0', '/3', '/0', '/2', '/1']);
      },
    );
  });

  describe(`${name}, with a reserve`, () => {
    for (const [kind, limiter, dialect] of [
      ['window', fixedWindow, dialects.ietf],
      ['bucket', bucket, dialects.openai],
    ]) {
      story(
        `lets an interactive call go at once, at any moment of a batch under an hour's ${kind}`,
        async () => {
          const { call, calls, sentAt, status } = connect(front, limited(limiter(100, HOUR), dialect));
          const batch = Promise.all(calls(200, '/items/1', { reserve: 0.2 }));
          const moments = [
            REPLY + 1,
            1.5 * REPLY,
            3 * REPLY,
            MINUTE,
            HOUR - 1,
            HOUR + REPLY + 1,
            HOUR + 2.5 * REPLY,
            HOUR + 5 * MINUTE,
          ];
          // Where the batch fills every slot, the call is the next to go.
          await Promise.all(moments.map((moment) => sleep(moment).then(() => call('/items/2'))));
          sentAt('/items/2').forEach((at, index) => expect(at - moments[index]).to.be.within(0, REPLY));
          expect(sentAt('/items/2').slice(2, 5)).to.eql(moments.slice(2, 5));
          await batch;
          expect(status()).to.include({ accepted: 208, refused: 0 });
        },
      );
    }

    story(
      'leaves a slot, so that a higher priority goes at once though the batch could fill them all',
      async () => {
        const { call, calls, sentAt } = connect(front, limited(fixedWindow(1_000, HOUR)), { concurrency: 4 });
        const batch = Promise.all(calls(100, '/items/1', { reserve: 0.2 }));
        await sleep(2.5 * REPLY).then(() => call('/items/2', { priority: 1 }));
        await batch;
        expect(sentAt('/items/2')).to.eql([2.5 * REPLY]);
      },
    );

    story('leaves that share and no more, and blocks nobody, not even a lower priority', async () => {
      const { calls, sentAt } = connect(front, limited(fixedWindow(100, HOUR)));
      const shares = [0.5, 0.2, 0];
      await Promise.all(
        shares.flatMap((reserve, index) => calls(60, `/${index}`, { reserve, priority: -index })),
      );
      expect(shares.map((_, index) => sentAt(`/${index}`).filter((at) => at < HOUR).length)).to.eql([
        50, 30, 20,
      ]);
    });

    story(
      'still sends a call whose reserve leaves less than one request, once the quota is whole',
      async () => {
        const { calls, log } = connect(front, limited(fixedWindow(2, MINUTE)));
        await Promise.all(calls(3, '/', { reserve: 0.9 }));
        expect(log.map(({ at }) => Math.floor(at / MINUTE))).to.eql([0, 1, 2]);
      },
    );

    story('is not slowed where no quota is announced', async () => {
      const timeFor = async (terms, since = performance.now()) =>
        (await timeOf(Promise.all(connect(front, () => {}).calls(50, '/', terms)))) - since;
      expect(await timeFor({ reserve: 0.9 })).to.equal(await timeFor({}));
    });

    it('refuses one that is no share', async () => {
      const { call, log } = connect(front, () => {});
      for (const reserve of [-0.1, 1, 20, NaN])
        await expectRejection(call('/', { reserve }), RangeError, new RegExp(`reserve.*< 1.*${reserve}`));
      await expectRejection(call('/', { reserve: '0.2' }), TypeError, /reserve.*"0.2"/);
      expect(log).to.eql([]);
    });
  });

  describe(`${name}, with a timeout`, () => {
    const TEN_SECONDS = { timeout: 10 * SECOND };
    async function expectTooLong(call, at) {
      await expectRejection(
        call,
        TimeoutError,
        /until 2030-01-01T01:00.*a wait of 3600 s.*timeout of 10000 ms/,
      );
      expect(performance.now()).to.equal(at);
    }

    for (const [cause, first] of Object.entries({
      'a spent quota': { headers: left(0, 3_600) },
      'a Retry-After': refusal(3_600),
    })) {
      story(
        `fails at once, and says how long, facing an hour of ${cause}: first in line, far back, or waiting already`,
        async () => {
          const [{ call, calls, log }, stop] = [connect(front, () => first), new AbortController()];
          const others = calls(1_000, '/', { signal: stop.signal });
          const [waiting, patient] = [
            call('/', TEN_SECONDS),
            rejection(call('/', { timeout: 2 * HOUR, signal: stop.signal })),
          ];
          await expectTooLong(waiting, REPLY);
          await expectTooLong(call('/', TEN_SECONDS), REPLY);
          await expectTooLong(call('/', { ...TEN_SECONDS, priority: 1 }), REPLY);
          stop.abort('stopped');
          expect([await patient, log.length]).to.eql(['stopped', 1]);
          await Promise.all(others);
        },
      );
    }

    story(
      'fails at once if its reserve is what makes the wait long, and fails no other call for that',
      async () => {
        const { call } = connect(front, () => ({ headers: left(10, 3_600) }), { concurrency: 1 });
        const [first, held, free] = [
          call('/'),
          call('/', { ...TEN_SECONDS, reserve: 0.2 }),
          call('/', TEN_SECONDS),
        ];
        await expectTooLong(held, REPLY);
        expect([(await first).status, (await free).status]).to.eql([200, 200]);
      },
    );

    story(
      'fails at once behind a call that its reserve holds back, and spares a call of no reserve',
      async () => {
        const [{ call }, stop] = [
          connect(front, () => ({ headers: left(10, 3_600) })),
          new AbortController(),
        ];
        void call('/');
        const patient = rejection(call('/', { reserve: 0.2, signal: stop.signal }));
        const [held, free] = [call('/', { ...TEN_SECONDS, reserve: 0.2 }), call('/', TEN_SECONDS)];
        await expectTooLong(held, REPLY);
        stop.abort('stopped');
        expect([await patient, (await free).status]).to.eql(['stopped', 200]);
      },
    );

    story('sits out a wait that fits, and never limits the request itself', async () => {
      const { call } = connect(front, ({ index }) => ({ ...(index === 0 && refusal(9)), millis: MINUTE }));
      expect([(await call('/', TEN_SECONDS)).status, performance.now()]).to.eql([
        200,
        2 * MINUTE + 9 * SECOND,
      ]);
    });

    story('gives a refused call its refusal at once, body and all, if the wait is too long', async () => {
      const response = await connect(front, () => refusal(3_600, { body: 'later' })).call('/', TEN_SECONDS);
      expect([performance.now(), response.status, await response.text()]).to.eql([REPLY, 429, 'later']);
    });

    story('adds up the waits of all attempts, and frees the body of every refusal but the last', async () => {
      const { call, log } = connect(front, ({ index }) => refusal(4, { body: `${index}` }));
      const response = await call('/', TEN_SECONDS);
      expect(log.map(({ response: { bodyUsed } }) => bodyUsed)).to.eql([true, true, false]);
      expect([performance.now(), await response.text()]).to.eql([8 * SECOND + 3 * REPLY, '2']);
    });

    story('gives the last refusal when it runs out in a wait that nobody announced', async () => {
      const { call, log } = connect(front, ({ index }) => refusal(0, { body: `${index}` }), {
        maxAttempts: Infinity,
      });
      const response = await call('/', TEN_SECONDS);
      expect([performance.now(), await response.text()]).to.eql([
        10 * SECOND + log.length * REPLY,
        `${log.length - 1}`,
      ]);
    });
  });

  describe(`${name}, with a signal`, () => {
    story('lets what was sent finish, and never sends the rest', async () => {
      const [{ call, log }, stop] = [
        connect(front, () => ({ headers: left(2), millis: SECOND })),
        new AbortController(),
      ];
      setTimeout(() => stop.abort('Ctrl-C'), 1.5 * SECOND);
      const ends = await mapAllSettled(range(500), () => call('/', { signal: stop.signal }), {
        concurrency: 100,
        stop: stop.signal,
      });
      const results = ends.filter(({ status }) => status === 'fulfilled');
      expect(log.length).to.be.within(2, 3);
      expect([results.length, performance.now()]).to.eql([log.length, 2 * SECOND]);
    });

    story(
      'rejects with its reason a call that is refused after it has fired, and frees the refusal',
      async () => {
        const [{ call, log }, stop] = [
          connect(front, () => refusal(1, { body: 'busy' })),
          new AbortController(),
        ];
        const reason = new TimeoutError('of another wait');
        setTimeout(() => stop.abort(reason), REPLY / 2);
        expect(await rejection(call('/', { signal: stop.signal, timeout: MINUTE }))).to.equal(reason);
        expect([performance.now(), log.map(({ response }) => response.bodyUsed)]).to.eql([REPLY, [true]]);
      },
    );
  });

  describe(`${name} hides from onWait no wait of a second or more`, () => {
    const servers = {
      'for a window': () => limited(fixedWindow(5, 30 * SECOND)),
      'for a slow refill': () => limited(bucket(3, 9 * SECOND), dialects.openai),
      'for a learnt rate': () => limited(bucket(2, 10 * SECOND), dialects.silent),
      'for a silent window': () => limited(fixedWindow(10, MINUTE), dialects.silent),
      'after Retry-After': () => limited(bucket(1, 3 * SECOND), dialects.retryAfter),
      'at 0 with no reset': () => () => ({ headers: left(0, null) }),
      'in an outage':
        () =>
        ({ at }) =>
          at > 0 && at < 5 * MINUTE && refusal(),
    };
    for (const [cause, server] of Object.entries(servers)) {
      story(cause, async () => {
        const { calls, log, waits } = connect(front, server());
        await Promise.all(calls(30, '/'));
        const gaps = log
          .slice(1)
          .map(({ at }, index) => [log[index].at + REPLY, at])
          .filter(([from, to]) => to - from > SECOND + 1);
        const isTold = ([from, to]) =>
          waits.some(({ at, millis }) => at <= from + SECOND && at + millis > to - SECOND);
        expect(gaps).not.to.eql([]);
        expect(gaps.filter((gap) => !isTold(gap))).to.eql([]);
      });
    }
  });

  describe(`${name}, while everything is refused`, () => {
    for (const [maxAttempts, seconds] of [
      [10, 0],
      [10, 20],
      [3, 0],
    ]) {
      story(
        `outlasts 20 minutes, asking in turns each minute: maxAttempts ${maxAttempts}, Retry-After ${seconds || 'none'}`,
        async () => {
          const { call, log } = connect(
            front,
            ({ index, at }) => index > 0 && at < 20 * MINUTE && refusal(seconds),
            { maxAttempts },
          );
          const responses = await Promise.all(range(100).map((index) => call(`/${index}`)));
          expect(responses.filter(({ status }) => status !== 200).length, 'failed').to.equal(0);
          expect(Math.max(...log.slice(1).map(({ at }, index) => at - log[index].at))).to.be.at.most(
            MINUTE + REPLY + 1,
          );
        },
      );
    }

    story(
      'gives up after 90 s if nothing was ever accepted, sends each call once, and recovers with the server',
      async () => {
        let isDown = true;
        const { call, calls, log } = connect(front, ({ path }) => (isDown || path === '/stray') && refusal());
        const responses = await Promise.all(calls(200, '/'));
        expect(new Set(responses.map(({ status }) => status))).to.eql(new Set([429]));
        expect(performance.now()).to.be.within(90 * SECOND, 100 * SECOND);
        const [sent, since] = [log.length, performance.now()];
        await Promise.all(calls(5, '/'));
        expect([log.length - sent, performance.now() - since]).to.eql([5, REPLY]);
        isDown = false;
        expect((await call('/')).status).to.equal(200);
        await call('/stray');
        expect(log.length - sent).to.equal(16);
      },
    );

    story(
      'having given up, hands out the refusal while its Retry-After is in force, and sends again after it',
      async () => {
        const { call, calls, log } = connect(front, () => refusal(30));
        await Promise.all(calls(50, '/'));
        const [sent, since] = [log.length, performance.now()];
        const { status, headers } = await call('/');
        expect([status, headers.get('Retry-After'), log.length, performance.now()]).to.eql([
          429,
          '30',
          sent,
          since,
        ]);
        await sleep(30 * SECOND);
        await call('/');
        expect(log.length).to.equal(sent + 1);
      },
    );
  });
}

describe('with()', () => {
  const [front] = Object.values(fronts);

  story(
    'keeps the options of the fetch that it is called on, but for those given, and changes nothing there',
    async () => {
      const { api, log } = connect(front, () => ({ headers: left(10, 3_600) }), { concurrency: 1 });
      const stop = new AbortController();
      const base = api.with({ priority: 1, reserve: 0.2, timeout: SECOND, signal: stop.signal });
      const urgent = base.with({ reserve: 0, priority: undefined });
      await Promise.all([api(`${ORIGIN}/0`), api(`${ORIGIN}/1`), urgent(`${ORIGIN}/2`)]);
      expect(log.map(({ path }) => path)).to.eql(['/0', '/2', '/1']);
      await expectRejection(base.with({})(`${ORIGIN}/3`), TimeoutError, /timeout of 1000 ms/);
      const patient = base.with({ timeout: Infinity })(`${ORIGIN}/4`);
      expect(urgent.status()).to.eql(api.status()).and.have.nested.property('0.waiting', 1);
      stop.abort('stopped');
      expect(await rejection(patient)).to.equal('stopped');
    },
  );

  story('reads its options once', async () => {
    const options = { signal: new AbortController().signal };
    const fetch = connect(front, () => {}).api.with(options);
    options.signal = AbortSignal.abort();
    expect((await fetch(ORIGIN)).status).to.equal(200);
  });

  for (const [index, name] of ['its own', "the request's"].entries()) {
    story(`ends a wait when ${name} signal fires, and leaves no listener on either`, async () => {
      const [{ api, log }, signals] = [connect(front, () => refusal(60)), [watchedSignal(), watchedSignal()]];
      const fetch = api.with({ signal: signals[0].signal });
      const ends = range(3).map(() => rejection(fetch(ORIGIN, { signal: signals[1].signal })));
      await sleep(SECOND);
      signals[index].abort(name);
      expect(await Promise.all(ends)).to.eql([name, name, name]);
      expect([log.length, ...signals.map(({ listeners }) => listeners())]).to.eql([1, 0, 0]);
    });
  }

  it("passes only the request's signal on to fetch", async () => {
    const [stop, own, passed] = [new AbortController(), new AbortController(), []];
    const fetch = throttledFetch({
      fetch: async (_, init) => (passed.push(init?.signal), new Response()),
    }).with({ signal: stop.signal });
    await fetch(ORIGIN);
    await fetch(ORIGIN, { signal: own.signal });
    expect(passed).to.have.ordered.members([undefined, own.signal]);
  });

  it('throws at once for a bad option', () => {
    const api = throttledFetch();
    expect(() => api.with(1)).to.throw(TypeError, /options.*1/);
    expect(() => api.with({ reserve: 1 })).to.throw(RangeError, /reserve/);
    expect(() => api.with({ priority: null })).to.throw(TypeError, /priority.*null/);
  });
});

describe('throttledFetch, when one route is told to wait a minute', () => {
  const [front] = Object.values(fronts);
  const END = MINUTE + REPLY;
  const inPause = (log) => log.filter(({ at }) => at >= REPLY && at < END).map(({ path }) => path);

  /** '/first' is refused. A second later, come calls of that route and of two others. */
  async function pause(answerOthers, first = '/first') {
    const client = connect(front, (request) =>
      request.index === 0 ? refusal(60) : request.at < END && answerOthers(request),
    );
    const refused = client.call(first);
    await sleep(SECOND);
    const paths = [first.replace('1', '2'), '/second', '/second', '/third', first];
    await Promise.allSettled([refused, ...paths.map((path) => client.call(path))]);
    return client.log;
  }

  story(
    'lets the other routes go on once one request of them is accepted, and holds that route, whatever its ids',
    async () => {
      const log = await pause(() => {}, '/users/1/posts');
      expect(inPause(log)).to.eql(['/second', '/second', '/third']);
      expect(log[2].at).to.equal(SECOND + REPLY);
    },
  );

  story('holds that route however many others are called meanwhile', async () => {
    const { call, sentAt } = connect(front, ({ index }) => index === 0 && refusal(60));
    const refused = call('/first');
    await Promise.all(range(1_200).map((index) => call(`/${toSlug(index)}`)));
    expect(performance.now()).to.be.below(MINUTE);
    await Promise.all([refused, call('/first')]);
    expect(sentAt('/first')[1]).to.equal(END);
  });

  story('takes another method for another route', async () => {
    const { api, log } = connect(front, ({ index }) => index === 0 && refusal(60));
    await Promise.all([api(ORIGIN, { method: 'POST' }), api(ORIGIN)]);
    expect(log.map(({ at }) => at)).to.eql([0, REPLY, END]);
  });

  for (const seconds of [0, 120]) {
    story(
      `pauses the whole line if that request is refused, and no more ask: Retry-After ${seconds || 'none'}`,
      async () => {
        const log = await pause(() => refusal(seconds));
        expect(inPause(log)).to.eql(['/second']);
        expect(log[2].at).to.be.at.least(log[1].at + seconds * SECOND);
      },
    );
  }

  story('sends no second request while the one that asks is slow to be refused', async () => {
    expect(inPause(await pause(() => refusal(60, { millis: 20 * SECOND })))).to.eql(['/second']);
  });

  story('does not take a request that got no reply for proof that its route is apart', async () => {
    const log = await pause(({ index }) =>
      index === 1 ? { error: new TypeError('fetch failed') } : refusal(60, { millis: SECOND / 2 }),
    );
    expect(inPause(log).length).to.be.at.most(2);
  });

  story('lets nobody ask if two routes were refused together', async () => {
    const { call, log } = connect(front, ({ index, at }) => index > 0 && at < MINUTE && refusal(60));
    await call('/');
    await Promise.all(
      ['/first', '/second'].map((path) => call(path)).concat(sleep(SECOND).then(() => call('/third'))),
    );
    expect(log.filter(({ at }) => at > REPLY && at < END)).to.eql([]);
  });

  /** '/slow' is in flight throughout: it is told, after 5 s, to wait for `seconds`. */
  async function withSlowRefusal(seconds, answerAsk) {
    const answers = [{}, refusal(seconds, { millis: 5 * SECOND }), refusal(60), answerAsk];
    const { call, sentAt } = connect(front, ({ index }) => answers[index]);
    await call('/');
    await Promise.all([call('/slow'), call('/first'), sleep(SECOND).then(() => call('/asks'))]);
    return sentAt;
  }

  story('keeps the Retry-After of a request that was in flight when the routes were told apart', async () => {
    const [first, again] = (await withSlowRefusal(30, {}))('/slow');
    expect(again - first).to.be.at.least(35 * SECOND);
  });

  story(
    'keeps the Retry-After of the request that asks, when another route has been refused meanwhile',
    async () => {
      const [first, again] = (await withSlowRefusal(30, refusal(600, { millis: 10 * SECOND })))('/asks');
      expect(again - first).to.be.at.least(610 * SECOND);
    },
  );
});

describe('throttledFetch, with limits of other extents', () => {
  const [front] = Object.values(fronts);

  story(
    "holds no new route for its neighbour's quota, once route after route has had one of its own",
    async () => {
      const { call } = connect(front, ({ path, index }) => ({
        headers: left(index < 8 ? 50 : 0, 60, { name: path }),
      }));
      for (const index of range(12)) await call(`/channels/${toSlug(index)}`);
      expect(performance.now()).to.equal(12 * REPLY);
    },
  );

  story('pauses every key for a global refusal that names no time', async () => {
    const first = { status: 429, headers: { 'X-RateLimit-Global': 'true' } };
    const { call, sentAt } = connect(front, ({ index }) => index === 0 && first, {
      key: ({ url }) => url.pathname,
    });
    await Promise.all([call('/first'), sleep(2 * REPLY).then(() => call('/second'))]);
    expect(sentAt('/second')[0]).to.be.above(2 * REPLY);
  });
});
