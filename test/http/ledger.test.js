import { expect } from 'chai';
import { Ledger } from '../../build/modules/http/ledger/ledger.js';
import { range } from '../helpers/async.js';
import { acceptedIn, drive, forSeeds } from './drive.js';
import { bucket, fixedWindow, slidingWindow } from './servers.js';

const [SECOND, MINUTE, HOUR] = [1_000, 60_000, 3_600_000];

const whole = (random, least, most) => Math.floor(random(least, most + 1));
const shuffled = (random, items) =>
  items
    .map((item) => [random(), item])
    .sort(([a], [b]) => a - b)
    .map(([, item]) => item);
const report = (limit, remaining, reset, more) => ({
  ...{ name: '', limit, remaining, reset, refills: false, window: undefined, rounding: 0, atOnce: false },
  ...more,
});

/** A ledger whose first request was answered at time 0 with this report. */
function told(...args) {
  const ledger = new Ledger('', args[0]);
  ledger.hear(ledger.charge(1, false, 0), report(...args), undefined, 0);
  return ledger;
}

/** Sends all that may go now. */
function spend(ledger, now, reserve = 0) {
  const debits = [];
  while (ledger.readyAt(1, reserve, now) <= now && debits.length < 10_000)
    debits.push(ledger.charge(1, false, now));
  return debits;
}

/** A client that has only a ledger. It sends one request, and then as the ledger says. */
function clientOf({ rounding = 0, ...more } = {}) {
  const ledger = new Ledger('', undefined);
  let [isSent, isTold] = [false, false];
  return {
    readyAt: (now) => (isTold ? ledger.readyAt(1, 0, now) : isSent ? Infinity : now),
    send: (now) => ((isSent = true), ledger.charge(1, false, now)),
    hear(debit, { accepted, limit, remaining, reset }, now) {
      const stated = rounding ? Math.ceil(reset / rounding) * rounding : reset;
      isTold = true;
      ledger.hear(
        debit,
        report(limit, remaining, stated, { rounding, ...more }),
        accepted ? undefined : 0,
        now,
      );
    },
  };
}

describe('a ledger', () => {
  describe('has room for the last report, plus what has refilled, less what was sent since', () => {
    it('in a window, to the last request, in whatever order requests arrive and replies come', () =>
      forSeeds(200, (random) => {
        const limit = whole(random, 2, 60);
        const ledger = told(limit, limit - 1, HOUR);
        const [outbound, inbound] = [[], []];
        const takeAny = (items) => items.splice(whole(random, 0, items.length - 1), 1)[0];
        let [now, sent, remaining] = [0, 1, limit - 1];
        for (; sent < limit || outbound.length + inbound.length > 0; now += random(0, 2)) {
          const step = whole(random, 0, 2);
          if (step === 0 && ledger.readyAt(1, 0, now) <= now)
            sent += (outbound.push(ledger.charge(1, false, now)), 1);
          else if (step === 1 && outbound.length > 0)
            inbound.push([takeAny(outbound), report(limit, --remaining, HOUR - now)]);
          else if (step === 2 && inbound.length > 0) ledger.hear(...takeAny(inbound), undefined, now);
          expect(sent).to.be.at.most(limit);
          expect(now, 'it leaves room unused').to.be.below(10 * SECOND);
        }
        expect(ledger.toQuota(now).remaining).to.equal(0);
        expect(ledger.readyAt(1, 0, now)).to.be.closeTo(HOUR, SECOND);
      }));

    it('in a bucket, up to its limit', () =>
      forSeeds(100, (random) => {
        const [limit, each] = [whole(random, 5, 200), random(10, 5_000)];
        const refilled = whole(random, 0, 2 * limit);
        const ledger = told(limit, limit - 1, each, { refills: true });
        const debits = spend(ledger, 0);
        expect(debits).to.have.length(limit - 1);
        debits.forEach((debit, index) =>
          ledger.hear(
            debit,
            report(limit, limit - 2 - index, (index + 2) * each, { refills: true }),
            undefined,
            0,
          ),
        );
        expect(spend(ledger, (refilled + 0.5) * each)).to.have.length(Math.min(limit, refilled));
      }));

    it('less the reserve, for those who leave one', () =>
      forSeeds(100, (random) => {
        const [limit, reserve] = [whole(random, 10, 500), random(0, 0.8)];
        const ledger = told(limit, limit - 1, HOUR);
        const kept = Math.ceil(reserve * limit);
        expect([spend(ledger, 0, reserve).length, spend(ledger, 0).length]).to.eql([limit - 1 - kept, kept]);
      }));
  });

  it('is neither emptied nor slowed by replies with no quota, and lets the next report correct the count', () =>
    forSeeds(100, (random) => {
      const [limit, counted] = [whole(random, 20, 100), whole(random, 0, 15)];
      const ledger = told(limit, limit - 1, HOUR);
      let now = 0;
      for (; now < MINUTE; now += random(1, 10 * SECOND)) {
        const debits = spend(ledger, now);
        expect(debits).to.have.length(limit - 1);
        for (const debit of shuffled(random, debits)) ledger.refund(debit);
      }
      ledger.hear(
        ledger.charge(1, false, now),
        report(limit, limit - 2 - counted, HOUR - now),
        undefined,
        now,
      );
      expect(ledger.toQuota(now).remaining).to.equal(limit - 2 - counted);
    }));

  it('with no room and no reason to expect any, lets one request ask, ever less often but every 30 s', () =>
    forSeeds(50, (random) => {
      const none = [whole(random, 5, 5_000), 0, [undefined, 0][whole(random, 0, 1)]];
      const [ledger, gaps, isAnswered] = [told(...none), [], random() < 0.5];
      for (let now = 0; gaps.length < 12;) {
        const at = ledger.readyAt(1, 0, now);
        gaps.push(at - now);
        const debits = spend(ledger, (now = at));
        expect(debits).to.have.length(1);
        if (isAnswered) ledger.hear(debits[0], report(...none), 0, now);
      }
      expect(gaps).to.eql(gaps.toSorted((a, b) => a - b));
      expect(gaps[0]).to.be.above(0).and.below(gaps.at(-1));
      expect(gaps.at(-1)).to.be.at.most(30 * SECOND);
    }));

  it('never waits for a distant reset because requests failed or got no reply', () =>
    forSeeds(50, (random) => {
      const [limit, failing] = [whole(random, 3, 300), [0, 0.5, 1][whole(random, 0, 2)]];
      const ledger = told(limit, limit - 1, HOUR);
      let now = 0;
      for (let round = 0; round < 8; round++) {
        for (const debit of spend(ledger, now)) if (random() < failing) ledger.lose(debit);
        const at = Math.max(now + 10, ledger.readyAt(1, 0, now));
        expect(at - now).to.be.at.most(30 * SECOND);
        now = at;
      }
      now += 30 * SECOND;
      ledger.hear(ledger.charge(1, false, now), report(limit, limit - 1, HOUR - now), undefined, now);
      expect(spend(ledger, now)).to.have.length(limit - 1);
    }));

  it('sends evenly, and keeps the pace, where rounding to whole seconds would lose much of a window', () =>
    forSeeds(20, (random) => {
      const [limit, window] = [whole(random, 10, 40), random(300, 1_500)];
      const calls = 40 * limit;
      const { log, millis, refused } = drive([clientOf({ rounding: SECOND })], fixedWindow(limit, window), {
        calls,
        random,
      });
      expect((40 * window) / millis, 'pace').to.be.above(0.7);
      expect(refused / calls, 'refused').to.be.below(0.05);
      const late = log.filter(({ sentAt }) => sentAt > millis / 2);
      const bursts = late.map(({ sentAt }) => acceptedIn(late, sentAt, sentAt + window / 10));
      expect(Math.max(...bursts), 'in a tenth of a window').to.be.below(limit / 2);
    }));

  it('keeps the pace of a short window whose length is stated, and bursts again after a quiet spell', () =>
    forSeeds(20, (random) => {
      const [limit, client] = [whole(random, 10, 40), clientOf({ rounding: SECOND, window: SECOND })];
      const take = fixedWindow(limit, SECOND);
      const { millis, refused } = drive([client], take, { calls: 30 * limit, random });
      expect((29 * SECOND) / millis, 'pace').to.be.above(0.8);
      expect(refused / (30 * limit), 'refused').to.be.below(0.05);
      expect(drive([client], take, { calls: limit, random, from: HOUR }).millis).to.be.below(SECOND / 4);
    }));

  it('spends a long window in one burst, and is never refused', () =>
    forSeeds(20, (random) => {
      const [limit, window] = [whole(random, 5, 100), random(30 * SECOND, HOUR)];
      const { millis, refused } = drive([clientOf({ rounding: SECOND })], fixedWindow(limit, window), {
        calls: 4 * limit,
        random,
      });
      expect([refused, millis < 3 * window + 6 * SECOND]).to.eql([0, true]);
    }));

  it('follows a limit that changes, and is not set back by a late reply that has the old one', () =>
    forSeeds(100, (random) => {
      const [before, after] = [whole(random, 5, 300), whole(random, 5, 300)];
      const ledger = told(before, before - 1, HOUR);
      const [early, now] = [ledger.charge(1, false, 0), random(5, 50) * SECOND];
      ledger.hear(ledger.charge(1, false, now), report(after, after - 3, HOUR - now), undefined, now);
      ledger.hear(early, report(before, before - 2, HOUR), undefined, now);
      expect(ledger.toQuota(now)).to.include({ limit: after, remaining: after - 3 });
    }));

  describe('with replies that take many seconds', () => {
    it('uses announced room at once', () =>
      forSeeds(20, (random) => {
        const [calls, reply] = [whole(random, 50, 300), random(2, 30) * SECOND];
        const { log } = drive([clientOf()], fixedWindow(9_000, MINUTE), {
          calls,
          random,
          reply: () => reply,
          concurrency: Infinity,
        });
        expect(log.at(-1).sentAt).to.equal(log[1].sentAt);
      }));

    for (const [name, limiter, refills] of [
      ['window', fixedWindow, false],
      ['bucket', bucket, true],
    ]) {
      it(`no longer counts what was sent a ${name}'s time ago`, () =>
        forSeeds(20, (random) => {
          const [limit, window] = [whole(random, 5, 30), random(3, 10) * SECOND];
          const reply = random(3, 6) * window;
          const options = { calls: 30 * limit, random, reply: () => reply, concurrency: Infinity };
          const { millis, refused } = drive([clientOf({ refills })], limiter(limit, window), options);
          // Waiting for the replies would give a third at best.
          expect((29 * window) / (millis - 2 * reply), 'pace').to.be.above(0.6);
          expect(refused / options.calls, 'refused').to.be.below(0.05);
        }));
    }
  });

  it('finds room in a sliding window a moment after a reset that came too early', () =>
    forSeeds(20, (random) => {
      const [limit, window] = [whole(random, 20, 100), whole(random, 3, 60) * SECOND];
      const calls = 10 * limit;
      const { millis, refused } = drive([clientOf({ rounding: SECOND })], slidingWindow(limit, window), {
        calls,
        random,
      });
      // A whole window more for each would give a half.
      expect((9 * window) / millis, 'pace').to.be.above(0.75);
      expect(refused / calls, 'refused').to.be.below(0.05);
    }));

  it('takes a share, not all, when `remaining` falls faster than its own requests explain', () =>
    forSeeds(50, (random) => {
      const [limit, others] = [whole(random, 500, 2_000), whole(random, 1, 5)];
      const [shared, alone] = [1 + others, 1].map((fall) => {
        const ledger = told(limit, limit - 1, HOUR);
        for (const now of range(21).slice(1))
          ledger.hear(
            ledger.charge(1, false, now),
            report(limit, limit - 1 - now * fall, HOUR - now),
            undefined,
            now,
          );
        return spend(ledger, 21).length / limit;
      });
      expect(alone).to.equal((limit - 21) / limit);
      expect(shared).to.be.within(0.25 / (1 + others), 1 / (1 + others));
    }));

  it('shares a quota with other ledgers, with few refusals', () =>
    forSeeds(20, (random) => {
      const [clients, limit, refills] = [whole(random, 2, 4), whole(random, 60, 200), random() < 0.5];
      const take = (refills ? bucket : fixedWindow)(limit, 10 * SECOND);
      const { millis, log, refused } = drive(
        range(clients).map(() => clientOf({ refills })),
        take,
        { calls: 3 * limit, random },
      );
      expect(((3 * clients - 1) * 10 * SECOND) / millis, 'pace').to.be.above(0.75);
      expect(refused / log.length, 'refused').to.be.below(0.15);
    }));

  it('corrects an estimate that is too high by what `remaining` shows, but never below the real cost', () =>
    forSeeds(50, (random) => {
      const [limit, estimate, cost] = [100_000, 2_000, whole(random, 20, 400)];
      const ledger = told(limit, limit, HOUR);
      for (let now = 1, remaining = limit; (remaining -= cost) > 0; now++)
        ledger.hear(
          ledger.charge(ledger.correct(estimate), true, now),
          report(limit, remaining, HOUR - now),
          undefined,
          now,
        );
      expect(ledger.correct(estimate)).to.be.within(cost, estimate / 2);
    }));

  it('does not take the renewal of a window for a sign that requests are cheap', () =>
    forSeeds(20, (random) => {
      const [cost, take] = [whole(random, 50, 200), fixedWindow(10_000, MINUTE)];
      const ledger = told(10_000, 10_000, MINUTE);
      for (let now = 0; now < HOUR; now += random(1, 5) * SECOND) {
        const { limit, remaining, reset } = take(cost, now);
        ledger.hear(
          ledger.charge(ledger.correct(cost), true, now),
          report(limit, remaining, reset),
          undefined,
          now,
        );
        expect(ledger.correct(cost)).to.equal(cost);
      }
    }));
});
