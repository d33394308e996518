import { expect } from 'chai';
import { Budget } from '../../build/modules/http/budget.js';
import { range } from '../helpers/async.js';

const [REFILLS, REFUSED] = [{ refills: true }, { refills: true, isRefusal: true }];

/** A quota of 100, whose requests cost 1. */
function drive() {
  const budget = new Budget('quota', 100);
  const hear = (debit, now, remaining, reset, { refills = false, isRefusal = false } = {}) =>
    budget.hear(debit, { remaining, reset, refills }, isRefusal, now);
  return {
    budget,
    hear,
    /** A request that is answered at once. */
    trip: (now, ...reply) => hear(budget.charge(1, now), now, ...reply),
    /** Requests that are in flight together, answered in this order. */
    together(...replies) {
      const debits = replies.map(() => budget.charge(1, 0));
      debits.forEach((debit, index) => hear(debit, 0, ...replies[index]));
    },
    /** Sends all that may go now, and counts them. */
    fill(now) {
      let count = 0;
      for (; count < 1_000 && budget.readyAt(1) <= now; count++) budget.charge(1, now);
      return count;
    },
  };
}

describe('Budget', () => {
  describe('of a window', () => {
    it('has room at the reset for one request beyond those sent before it', () => {
      const readyAfterSendingAt = (time) => {
        const { budget, trip } = drive();
        trip(0, 1, 5_000);
        budget.charge(1, time);
        return budget.readyAt(1);
      };
      expect([100, 5_000].map(readyAfterSendingAt)).to.eql([5_000, 10_000]);
    });

    it('still has that room if the request that asked spent another quota', () => {
      const { budget, trip } = drive();
      trip(0, 0, 5_000);
      budget.refund(budget.charge(1, 6_000));
      expect(budget.readyAt(1)).to.equal(5_000);
    });

    it('is asking from the first request that it has no room for, until a reply shows room', () => {
      const { budget, trip, hear } = drive();
      trip(0, 2, 5_000);
      const debits = [];
      const asking = range(3).map(() => (debits.push(budget.charge(1, 0)), budget.isAsking));
      for (const remaining of [0, 1]) asking.push((hear(debits.pop(), 0, remaining, 5_000), budget.isAsking));
      expect(asking).to.eql([false, false, true, true, false]);
    });

    it('takes the earlier of two resets within a second, unless the window may have ended between them', () => {
      for (const [first, at, second, expected, kind] of [
        [10_000, 999, 10_000, 9_001],
        [10_000, 1_000, 10_000, 10_000],
        [2_001, 1_000, 1_500, 1_001],
        [2_000, 1_000, 1_500, 1_500],
        [10_000, 999, 10_000, 10_000, REFILLS],
      ]) {
        const { budget, trip } = drive();
        trip(0, 50, first, kind);
        trip(at, 49, second, kind);
        expect(budget.toQuota(at).reset).to.equal(expected);
      }
    });

    it('lets a pause bring its reset forward, and never put it back', () => {
      const resetAfterPause = (reset) => {
        const { budget, trip } = drive();
        trip(0, 0, reset);
        budget.pause(3_000, 0);
        return budget.toQuota(0).reset;
      };
      expect([2_000, 5_000, undefined].map(resetAfterPause)).to.eql([2_000, 3_000, 3_000]);
    });
  });

  describe('that refills', () => {
    it('announces when a cost will have refilled, and at most when it is full', () => {
      const { budget, trip } = drive();
      trip(1_000, 20, 8_000, REFILLS);
      expect([20, 30, 500].map((cost) => budget.announcedAt(cost))).to.eql([-Infinity, 2_000, 9_000]);
    });

    it('is known to refill while it is full', () => {
      const { budget, trip } = drive();
      trip(0, 100, 0, REFILLS);
      expect(budget.refills).to.equal(true);
    });

    it('is whole again only a full refill after an unanswered request has surely been counted', () => {
      const { budget, hear } = drive();
      hear(budget.charge(1, 900), 1_000, 20, 8_000, REFILLS);
      budget.charge(1, 1_000);
      expect(budget.readyAt(100)).to.equal(1_000 + 2 * 100 + 10_000);
    });

    it('is taken for a window once refusals for over half a second have hardly moved its reset', () => {
      const refillsAfter = (millis, moved, { remaining = 0, isInterrupted = false } = {}) => {
        const { budget, trip } = drive();
        trip(60_000, remaining, 5_000, REFUSED);
        if (isInterrupted) trip(60_001, 0, 4_999, REFILLS);
        trip(60_000 + millis, remaining, 5_000 - millis + moved, REFUSED);
        return budget.refills;
      };
      expect([refillsAfter(501, 0), refillsAfter(1_000, 499)]).to.eql([false, false]);
      expect([refillsAfter(500, 0), refillsAfter(1_000, 500)]).to.eql([true, true]);
      expect(refillsAfter(1_000, 0, { isInterrupted: true }), 'after a success').to.equal(true);
      expect(refillsAfter(1_000, 0, { remaining: 1 }), 'refused for another cause').to.equal(true);
    });
  });

  describe('given replies in any order', () => {
    it('believes the lowest with its reset, and of equals the later reset', () => {
      for (const [first, second, reset] of [
        [5, 9, 20_000],
        [9, 5, 50_000],
        [5, 5, 50_000],
      ]) {
        const replies = [
          [first, 20_000],
          [second, 50_000],
        ];
        for (const order of [replies, replies.toReversed()]) {
          const { budget, together } = drive();
          together(...order);
          expect(budget.toQuota(0)).to.include({ remaining: 5, reset });
        }
      }
    });

    it('believes the slowest refill', () => {
      const { budget, together } = drive();
      together([0, 20_000, REFILLS], [0, 10_000, REFILLS]);
      expect(budget.toQuota(2_000).remaining).to.equal(10);
    });

    it('is ours alone only if our requests explain every one', () => {
      const isOursAlone = (remaining) => {
        const { budget, together } = drive();
        together([99, 5_000], [remaining, 5_000]);
        return budget.isOursAlone;
      };
      expect([98, 97].map(isOursAlone)).to.eql([true, false]);
    });
  });

  describe('with lost requests', () => {
    it('counts one against the reply to a request that was in flight with it', () => {
      const { budget, hear } = drive();
      const [lost, answered] = [budget.charge(1, 0), budget.charge(1, 0)];
      budget.lose(lost, 0, true);
      hear(answered, 0, 50, 5_000);
      expect(budget.toQuota(0).remaining).to.equal(49);
    });

    it('remembers 64, of which the last stands for all later ones', () => {
      const { budget, trip } = drive();
      trip(0, 99, 60_000);
      for (const time of range(70)) budget.lose(budget.charge(1, time), time, false);
      expect(budget.toQuota(70).remaining).to.equal(29);
      // The first 64 have surely been counted by now.
      trip(1_063, 50, 60_000);
      expect(budget.toQuota(1_063).remaining).to.equal(50 - 7);
    });
  });

  describe('that others spend too', () => {
    const inFlightAfter = (...replies) => {
      const { trip, fill } = drive();
      for (const reply of replies) trip(0, reply.remaining ?? reply, 60_000, reply);
      return fill(0);
    };

    it('leaves room for two requests of each other spender, for each of ours in flight', () => {
      expect([89, 88, 87].map((remaining) => inFlightAfter(90, remaining))).to.eql([89, 30, 18]);
    });

    it('does not count our refused requests as spent', () => {
      expect(inFlightAfter(90, { remaining: 90, isRefusal: true }, 87)).to.equal(18);
    });

    it('does not compare the replies to requests that were in flight together', () => {
      const { together, fill } = drive();
      together([90, 60_000], [80, 60_000]);
      expect(fill(0)).to.equal(80);
    });

    it('expects them in the next window, and then less and less', () => {
      expect([inFlightAfter(90, 87, 99), inFlightAfter(90, 87, 99, 100)]).to.eql([20, 24]);
    });

    it('asks a fiftieth of the window after its reset, and at most a second', () => {
      const readyAt = (reset) => {
        const { budget, trip } = drive();
        for (const remaining of [3, 0]) trip(0, remaining, reset);
        return budget.readyAt(1);
      };
      expect([10_000, 100_000].map(readyAt)).to.eql([10_200, 101_000]);
    });
  });
});
