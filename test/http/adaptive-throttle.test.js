// What is AdaptiveThrottle's own. test/contracts has the rules of every wait, and who-goes-first.test.js the options of a call.
import { expect } from 'chai';
import { ClosedError, TimeoutError } from 'waitline';
import { AdaptiveThrottle } from 'waitline/http';
import { deferred, expectRejection, range, rejection, rethrownBy, thrower, track } from '../helpers/async.js';
import { left } from './by-hand.js';
import { onFakeClock, sleep } from './scripted-api.js';
import { bucket, dialects, fixedWindow } from './servers.js';

const [SECOND, MINUTE, HOUR] = [1_000, 60_000, 3_600_000];

const story = (title, tell) => it(title, () => onFakeClock(tell));
const failure = (fields) => Object.assign(new Error('failed'), fields);
const refusal = (seconds) =>
  failure({ status: 429, headers: seconds ? { 'retry-after': `${seconds}` } : {} });
const reply = (headers) => ({ status: 200, headers });

/** A function that throws each of these errors in turn, and then returns 'done'. `times` says when it was called. */
function failing(...errors) {
  const fn = () => {
    if (fn.times.push(performance.now()) <= errors.length) throw errors[fn.times.length - 1];
    return 'done';
  };
  return Object.assign(fn, { times: [] });
}

/** The call of a client that throws what a limiter refuses. */
function clientOf(take, dialect) {
  return async () => {
    await sleep(10);
    const state = take(1, Date.now());
    const headers = dialect(state, Date.now());
    await sleep(state.accepted ? 40 : 10);
    if (!state.accepted) throw failure({ status: 429, headers });
    return reply(headers);
  };
}

describe('AdaptiveThrottle', () => {
  describe('calls fn again after', () => {
    const refusals = {
      'a status of 429': refusal(),
      "AWS's exception": failure({ name: 'ThrottlingException', $metadata: { httpStatusCode: 400 } }),
      'a 503 whose code says throttling': failure({ name: 'SlowDown', $metadata: { httpStatusCode: 503 } }),
      "gRPC's RESOURCE_EXHAUSTED": failure({ code: 8, details: 'busy' }),
      'a refusal in `response`': failure({ response: { statusCode: 429 } }),
      'a refusal in `cause`': failure({ cause: refusal() }),
      'a refusal in `lastError`': failure({ lastError: refusal() }),
    };
    for (const [name, error] of Object.entries(refusals))
      story(name, async () => {
        const fn = failing(error);
        expect([await new AdaptiveThrottle().do(fn), fn.times.length]).to.eql(['done', 2]);
      });

    story('a refusal that is a result, whose body it frees', async () => {
      const replies = [
        new Response('busy', { status: 429, headers: { 'Retry-After': '3', 'Content-Type': 'text/html' } }),
        new Response('ok'),
      ];
      let attempts = 0;
      expect(await new AdaptiveThrottle().do(() => replies[attempts++])).to.equal(replies[1]);
      expect([performance.now(), ...replies.map(({ bodyUsed }) => bodyUsed)]).to.eql([
        3 * SECOND,
        true,
        false,
      ]);
    });
  });

  story("takes any other error for the caller's, and a result that has only a status for data", async () => {
    const throttle = new AdaptiveThrottle();
    for (const error of [failure({ status: 500 }), failure({ code: 8 }), new TypeError('429')])
      expect(await rejection(throttle.do(failing(error)))).to.equal(error);
    expect(await throttle.do(() => ({ status: 429 }))).to.eql({ status: 429 });
    expect([performance.now(), throttle.status()[0].refused]).to.eql([0, 0]);
  });

  for (const [name, fields] of Object.entries({
    'a 503': { status: 503 },
    "gRPC's UNAVAILABLE": { code: 14, details: '' },
  })) {
    story(`slows the line for ${name}, but calls fn again only if classify says so`, async () => {
      const [throttle, error] = [new AdaptiveThrottle(), failure(fields)];
      expect(await rejection(throttle.do(failing(error)))).to.equal(error);
      expect(await throttle.do(() => performance.now())).to.be.above(0);
      const classify = ({ reason }) => (reason ? { refused: true } : undefined);
      expect(await new AdaptiveThrottle({ classify }).do(failing(error))).to.equal('done');
    });
  }

  story('gives the caller the last error or result as it was, when attempts run out', async () => {
    const errors = range(11).map(() => refusal(1));
    for (const maxAttempts of [1, 3, undefined])
      expect(await rejection(new AdaptiveThrottle({ maxAttempts }).do(failing(...errors)))).to.equal(
        errors[(maxAttempts ?? 10) - 1],
      );
    let attempts = 0;
    const last = await new AdaptiveThrottle({ maxAttempts: 2 }).do(
      () => new Response(`${++attempts}`, { status: 429, headers: { 'Content-Type': 'text/html' } }),
    );
    expect([last.status, await last.text()]).to.eql([429, '2']);
  });

  story(
    'sits out no wait beyond maxWait: the refused call gets its error, and the others a TimeoutError',
    async () => {
      const [throttle, error] = [new AdaptiveThrottle({ maxWait: MINUTE }), refusal(61)];
      const [first, second] = await Promise.all(
        [failing(error), failing()].map((fn) => rejection(throttle.do(fn))),
      );
      expect([first, performance.now()]).to.eql([error, 0]);
      expect(second).to.be.instanceOf(TimeoutError);
      expect(second.message).to.match(/^AdaptiveThrottle\.do\(\) gave up: .*61 s.*maxWait of 60000 ms/);
    },
  );

  for (const [name, dialect, mostRefused] of [
    ['announced', dialects.openai, 0],
    ['silent', dialects.silent, 60],
  ]) {
    story(`finishes 300 calls against 30 a second, ${name}, near that pace`, async () => {
      const [throttle, call] = [new AdaptiveThrottle(), clientOf(bucket(30, SECOND), dialect)];
      await Promise.all(range(300).map(() => throttle.do(call)));
      const [{ accepted, refused, rate }] = throttle.status();
      expect(performance.now()).to.be.below((9 * SECOND) / 0.7);
      expect(accepted).to.equal(300);
      expect(refused).to.be.at.most(mostRefused);
      if (mostRefused === 0) expect(rate).to.equal(undefined);
      else expect(rate).to.be.within(15, 60);
    });
  }

  story('runs at most `concurrency` for each key, 64 by default', async () => {
    for (const concurrency of [3, undefined]) {
      const throttle = new AdaptiveThrottle({ concurrency });
      let most = 0;
      const work = () => ((most = Math.max(most, throttle.running)), sleep(100));
      await Promise.all(range(600).map((index) => throttle.do(work, { key: `${index % 2}` })));
      expect(most).to.equal(2 * (concurrency ?? 64));
    }
  });

  story('pauses only the key that was refused, and tells the empty key from none', async () => {
    const waits = [];
    const throttle = new AdaptiveThrottle({ onWait: (wait) => waits.push(wait) });
    const refused = throttle.do(failing(refusal(30)), { key: '' });
    await sleep(SECOND);
    const timeOf = (key) => throttle.do(() => performance.now(), { key });
    const calls = ['', 'other', undefined].map(timeOf);
    await sleep(0);
    const counts = { running: 0, quotas: [], rate: undefined };
    expect(throttle.status()).to.have.deep.members([
      { ...counts, key: '', waiting: 2, pausedFor: 29 * SECOND, accepted: 0, refused: 1 },
      { ...counts, key: 'other', waiting: 0, pausedFor: 0, accepted: 1, refused: 0 },
      { ...counts, key: undefined, waiting: 0, pausedFor: 0, accepted: 1, refused: 0 },
    ]);
    const [paused, ...others] = await Promise.all(calls);
    expect([paused >= 30 * SECOND, others, await refused]).to.eql([true, [SECOND, SECOND], 'done']);
    expect(waits).to.eql([{ key: '', millis: 30 * SECOND, quota: undefined, refused: true }]);
  });

  story('keeps no more than 1,000 idle keys of a burst, though older ones are still in use', async () => {
    const throttle = new AdaptiveThrottle();
    const start = (count, millis) =>
      range(count).map((index) => throttle.do(() => sleep(millis), { key: `${millis} ${index}` }));
    const [slow, quick] = [start(500, MINUTE), start(2_000, SECOND)];
    await Promise.all(quick);
    const lines = throttle.status();
    expect(lines.length).to.be.at.most(1_000);
    expect(lines.filter(({ running }) => running > 0)).to.have.length(500);
    await Promise.all(slow);
  });

  describe('with weights', () => {
    /** 100 tokens remain for a minute. */
    async function withTokens(options) {
      const throttle = new AdaptiveThrottle(options);
      await throttle.do(() => reply(left(100, 60, { name: 'tokens', limit: 101 })));
      return throttle;
    }
    const slow = async () => [performance.now(), await sleep(100)][0];

    story('charges the quota of that name, and 1 where none is named', async () => {
      const throttle = await withTokens();
      const calls = [{ tokens: 60 }, { other: 60 }, { tokens: undefined }, { tokens: 0.5 }, undefined].map(
        (weights) => throttle.do(slow, { weights }),
      );
      expect(throttle.status()[0].quotas).to.eql([
        { name: 'tokens', limit: 101, remaining: 36, reset: MINUTE, refills: false },
      ]);
      expect(await Promise.all(calls)).to.eql([0, 0, 0, 0, 0]);
    });

    story(
      'holds a dear call until the reset, with those behind it but for the free, and says so',
      async () => {
        const waits = [];
        const throttle = await withTokens({ onWait: (wait) => waits.push(wait) });
        const weights = {};
        const [dear, cheap, free] = await Promise.all(
          [101, 1, 0].map((tokens) => throttle.do(slow, { weights: Object.assign(weights, { tokens }) })),
        );
        expect([dear, cheap >= dear, free]).to.eql([MINUTE, true, 0]);
        expect(waits[0]).to.eql({ key: undefined, millis: MINUTE, quota: 'tokens', refused: false });
      },
    );

    story('takes no inherited name for a weight', async () => {
      const throttle = new AdaptiveThrottle();
      await throttle.do(() => reply(left(0, 60, { name: 'constructor' })), { weights: {} });
      expect(await throttle.do(slow, { weights: {} })).to.equal(MINUTE);
    });
  });

  describe('with classify', () => {
    story(
      'shows it each outcome, and keeps the built-in reading of the fields that it leaves out',
      async () => {
        const [seen, error] = [[], refusal(60)];
        const classify = (outcome) => (seen.push(outcome), outcome.reason && { retryAfter: 5 * SECOND });
        await new AdaptiveThrottle({ classify }).do(failing(error));
        expect(seen).to.eql([
          { status: 'rejected', reason: error },
          { status: 'fulfilled', value: 'done' },
        ]);
        expect(performance.now()).to.equal(5 * SECOND);
      },
    );

    story('lets it deny a refusal, and announce a quota', async () => {
      const quotas = [{ name: 'rows', limit: 5, remaining: 0, reset: 7_500, refills: false }];
      const [throttle, error] = [
        new AdaptiveThrottle({ classify: () => ({ refused: false, quotas }) }),
        refusal(60),
      ];
      expect(await rejection(throttle.do(failing(error)))).to.equal(error);
      expect(throttle.status()[0]).to.deep.include({ quotas, pausedFor: 7_500, refused: 0 });
      expect(await throttle.do(() => performance.now())).to.equal(7_500);
    });

    story('takes a quota that it names twice for one', async () => {
      const quota = { name: 'rows', limit: 5, remaining: 4, reset: MINUTE, refills: false };
      const throttle = new AdaptiveThrottle({ classify: () => ({ quotas: [quota, quota] }) });
      await throttle.do(failing());
      expect(throttle.status()[0].quotas).to.eql([quota]);
    });

    story('awaits it, and starts nothing while it looks at a refusal', async () => {
      const classify = async ({ reason }) => reason && (await sleep(5 * SECOND), { retryAfter: MINUTE });
      const [throttle, first, second] = [new AdaptiveThrottle({ classify }), failing(refusal()), failing()];
      await Promise.all([throttle.do(first), throttle.do(second)]);
      expect(first.times).to.eql([0, 65 * SECOND]);
      expect(second.times[0]).to.be.at.least(65 * SECOND);
    });

    story('rejects the call with what it throws, or with the fault in its verdict, and goes on', async () => {
      const error = new Error('in classify');
      const throttle = new AdaptiveThrottle({ concurrency: 1, classify: ({ value }) => value.classify() });
      const call = (classify) => throttle.do(() => ({ classify }));
      expect(await rejection(call(thrower(error)))).to.equal(error);
      expect(await rejection(call(() => Promise.reject(error)))).to.equal(error);
      await expectRejection(
        call(() => true),
        TypeError,
        /classify's result.*true/,
      );
      await expectRejection(
        call(async () => ({ refuse: true })),
        TypeError,
        /no field "refuse"/,
      );
      await call(() => undefined);
      expect([throttle.running, throttle.waiting, performance.now()]).to.eql([0, 0, 0]);
    });

    story('hands over at once what is final, and learns nothing from it', async () => {
      const throttle = new AdaptiveThrottle({ classify: ({ reason }) => reason && { final: true } });
      const errors = range(50).map(() => refusal(60));
      expect(
        await Promise.all(errors.map((error) => rejection(throttle.do(failing(error))))),
      ).to.have.ordered.members(errors);
      expect(throttle.status()[0]).to.include({ pausedFor: 0, rate: undefined });
      expect([await throttle.do(failing()), performance.now()]).to.eql(['done', 0]);
    });

    story('hands over what was done in part, calls it once, and learns the pace from it', async () => {
      const throttle = new AdaptiveThrottle({ classify: ({ value }) => ({ slowDown: !value.accepted }) });
      const take = bucket(20, SECOND);
      let calls = 0;
      const write = async () => [(calls++, take(1, Date.now())), await sleep(20)][0];
      const results = await Promise.all(range(400).map(() => throttle.do(write)));
      expect(calls).to.equal(400);
      expect(results.filter(({ accepted }) => !accepted).length).to.be.within(1, 80);
      expect(throttle.status()[0].rate).to.be.within(10, 40);
    });

    story(
      "never gives one call's partial result to another, however long every batch is done in part",
      async () => {
        const throttle = new AdaptiveThrottle({ classify: () => ({ slowDown: true, retryAfter: SECOND }) });
        const results = await Promise.all(range(200).map((index) => throttle.do(() => index)));
        expect(results.filter((result, index) => result !== index).length, 'wrong results').to.equal(0);
      },
    );
  });

  story('counts a refused call as waiting, and is idle only once it has ended', async () => {
    const throttle = new AdaptiveThrottle();
    const fn = failing(refusal(10));
    const call = throttle.do(() => sleep(SECOND).then(fn));
    const idle = throttle.idle().then(() => performance.now());
    expect([throttle.running, throttle.waiting]).to.eql([1, 0]);
    await sleep(5 * SECOND);
    expect([throttle.running, throttle.waiting]).to.eql([0, 1]);
    expect([await idle, await call, throttle.running, throttle.waiting]).to.eql([12 * SECOND, 'done', 0, 0]);
  });

  story(
    'when closed, lets what runs finish, calls nothing again, and rejects on every key, new ones too',
    async () => {
      const [throttle, reason, finish] = [new AdaptiveThrottle(), new Error('shutting down'), deferred()];
      const [paused, late, never] = [failing(refusal(60)), failing(refusal(60)), failing()];
      const running = throttle.do(() => finish.promise, { key: 'running' });
      const calls = [
        throttle.do(paused),
        throttle.do(never),
        throttle.do(() => finish.promise.then(late), { key: 'late' }),
      ];
      const ends = calls.map(rejection);
      await sleep(10);
      throttle.close(reason);
      ends.push(...['running', 'new'].map((key) => rejection(throttle.do(never, { key }))));
      const idle = track(throttle.idle());
      await sleep(HOUR);
      expect(idle.state).to.equal('pending');
      finish.resolve('finished');
      for (const error of await Promise.all(ends))
        expect(error).to.be.instanceOf(ClosedError).and.include({ cause: reason });
      expect([await running, (await idle.settled).state]).to.eql(['finished', 'fulfilled']);
      expect([paused, late, never].map(({ times }) => times.length)).to.eql([1, 1, 0]);
    },
  );

  story('shows the pause after a bare refusal, though nobody waits', async () => {
    const throttle = new AdaptiveThrottle({ maxAttempts: 1 });
    for (let attempt = 0; attempt < 5; attempt++) await rejection(throttle.do(failing(refusal())));
    const [{ pausedFor }] = throttle.status();
    const since = performance.now();
    const waited = await throttle.do(() => performance.now() - since);
    expect(waited).to.be.above(100).and.closeTo(pausedFor, 1);
  });

  story('shows no pause while a quota has room, and the wait for its reset once it is spent', async () => {
    const [throttle, call] = [new AdaptiveThrottle(), clientOf(fixedWindow(2, HOUR), dialects.ietf)];
    await throttle.do(call);
    expect(throttle.status()[0].pausedFor).to.equal(0);
    await throttle.do(call);
    await sleep(MINUTE);
    expect(throttle.status()[0].pausedFor).to.be.closeTo(HOUR - MINUTE, SECOND);
  });

  it('goes on when onWait throws', async () => {
    const error = new Error('in onWait');
    const throttle = new AdaptiveThrottle({ onWait: thrower(error) });
    expect(await rethrownBy(() => throttle.do(failing(refusal(0.005))))).to.eql([error]);
  });

  describe('given bad input', () => {
    it('names the option', () => {
      for (const [options, type, message] of [
        [null, TypeError, /options.*null/],
        [{ concurrency: 0 }, RangeError, /concurrency.*0/],
        [{ maxAttempts: 1.5 }, RangeError, /maxAttempts.*1\.5/],
        [{ maxWait: '5' }, TypeError, /maxWait.*"5"/],
        [{ classify: {} }, TypeError, /classify must be a function/],
        [{ onWait: 1 }, TypeError, /onWait must be a function/],
        [{ limit: 5, interval: 1_000 }, TypeError, /AdaptiveThrottle has no option "limit"/],
      ])
        expect(() => new AdaptiveThrottle(options)).to.throw(type, message);
      expect(new AdaptiveThrottle({ limit: undefined }).status()).to.eql([]);
    });

    it('rejects the call, and makes no line for it', async () => {
      const [throttle, fn] = [new AdaptiveThrottle(), failing()];
      for (const [options, type, message] of [
        [{ key: 1 }, TypeError, /key must be a string, got 1/],
        [{ key: null }, TypeError, /key.*null/],
        [{ weights: 2 }, TypeError, /weights.*2/],
        [{ weights: { tokens: '2' } }, TypeError, /weights\.tokens.*"2"/],
        ...[-1, NaN, Infinity].map((tokens) => [{ weights: { tokens } }, RangeError, /weights\.tokens/]),
      ])
        await expectRejection(throttle.do(fn, options), type, message);
      expect([fn.times, throttle.status()]).to.eql([[], []]);
    });
  });
});
