import { expect } from 'chai';
import { LearntRate } from '../../build/modules/http/learnt-rate.js';
import { Pace } from '../../build/modules/http/pace.js';
import { range } from '../helpers/async.js';

/** A pace with a clock of its own. Replies take 100 ms, and refusals 10. */
function drive(window = 1) {
  const pace = new Pace(window);
  const driver = {
    pace,
    now: 0,
    /** Sends all that may go within the next 90 ms. */
    fill(most = 100) {
      const [sent, end] = [[], driver.now + 90];
      while (sent.length < most && pace.readyAt() <= end)
        sent.push(pace.send((driver.now = Math.max(driver.now, pace.readyAt()))));
      return sent;
    },
    accept(sendings) {
      for (const each of sendings) pace.accept(each, each.sentAt + 100);
      driver.now = Math.max(driver.now, ...sendings.map(({ sentAt }) => sentAt + 100));
      return sendings.length;
    },
    refuse: (sending, wait = 0, isExplained = false) =>
      pace.refuse(sending, (driver.now += 10), wait, isExplained),
    /** The sizes of that many round trips that are all accepted. */
    trips: (count) => range(count).map(() => driver.accept(driver.fill())),
    /** That many requests are accepted one by one, and the next is refused for `wait`. */
    window(count, wait) {
      const next = () => pace.send((driver.now = Math.max(driver.now, pace.readyAt())));
      for (let index = 0; index < count; index++) driver.accept([next()]);
      driver.refuse(next(), wait);
      driver.now += wait;
    },
  };
  return driver;
}

/** Eight are in flight, and four of them are refused. */
function cutToFour() {
  const driver = drive();
  driver.trips(3);
  const sent = driver.fill();
  const pauses = sent.slice(4).map((each) => driver.refuse(each));
  driver.accept(sent.slice(0, 4));
  return { ...driver, pauses, asked: driver.trips(1) };
}

describe('Pace', () => {
  it('takes a first burst for a limit on requests at once, pauses once, and asks with one request', () => {
    const { pauses, asked, trips } = cutToFour();
    expect(asked).to.eql([1]);
    expect(pauses).to.eql([200 / 7, undefined, undefined, undefined]);
    expect(trips(15)).to.eql([4, 4, 4, 4, 4, 4, 4, 4, 5, 5, 7, 7, 11, 11, 19]);
  });

  it('spreads the requests of a window that was cut', () => {
    const [first, second] = cutToFour().fill();
    expect(second.sentAt - first.sentAt).to.equal(100 / 16);
  });

  it('goes back to the window that held when one more is refused, however often', () => {
    const { trips, fill, refuse, accept } = cutToFour();
    for (let probe = 0; probe < 8; probe++) {
      expect(trips(8)).to.eql(range(8).map(() => 4));
      const sent = fill();
      refuse(sent.pop());
      expect(accept(sent)).to.equal(4);
    }
  });

  it('turns to a rate, from one request, for a refusal with few in flight or with a long wait', () => {
    for (const [inFlight, wait, window] of [
      [4, 400, 3],
      [4, 401, 1],
      [3, 0, 1],
    ]) {
      const { trips, fill, refuse, accept } = cutToFour();
      trips(1);
      const sent = fill(inFlight);
      refuse(sent.pop(), wait);
      accept(sent);
      expect(fill()).to.have.length(window);
    }
  });

  it('learns nothing from a refusal that a spent quota explains', () => {
    const { trips, fill, refuse, accept } = drive(8);
    const sent = fill();
    for (const each of sent.splice(2)) refuse(each, 60_000, true);
    accept(sent);
    expect(trips(2)).to.eql([8, 16]);
  });

  it('meets the second burst with few in flight, and speeds up again if none comes', () => {
    const { window, trips } = drive();
    window(20, 60_000);
    expect(trips(12)).to.eql([1, 2, 4, 5, 3, 2, 1, 1, 1, 1, 1, 2]);
  });

  it('takes its rate from the second burst, and starts a tenth under it', () => {
    const driver = drive();
    driver.window(50, 54_990);
    driver.window(50, 54_990);
    driver.accept(driver.fill(1));
    expect(driver.pace.readyAt() - (driver.now - 100)).to.be.closeTo(1_200 / 0.9, 15);
  });

  it('backs off further with each round, one request at a time, until that is hopeless', () => {
    const driver = drive();
    const pauses = range(12).map(() => {
      const sent = driver.fill();
      expect([sent.length, driver.pace.isHopeless(10, driver.now)]).to.eql([1, driver.now > 90_000]);
      const pause = driver.refuse(sent[0]);
      driver.now += pause;
      return pause;
    });
    expect(pauses).to.eql([20, 250, 500, 1_000, 2_000, 4_000, 8_000, 16_000, 30_000, 30_000, 30_000, 30_000]);
    const { pace, now } = driver;
    expect([pace.isHopeless(12, now), pace.isHopeless(13, now), pace.isHopeless(10, now + 60_001)]).to.eql([
      true,
      false,
      false,
    ]);
  });

  it('is hopeless after refusals for 90 s or 100 rounds, until nothing has been tried for 90 s', () => {
    const isHopeless = (rounds, gap, later = 0) => {
      const pace = new Pace(1);
      const times = range(rounds).map((round) => 1e6 + round * gap);
      for (const now of times) pace.refuse(pace.send(now), now, 0, false);
      return pace.isHopeless(10, times.at(-1) + later);
    };
    expect([isHopeless(10, 10_000), isHopeless(100, 1), isHopeless(100, 1, 90_000)]).to.not.include(false);
    expect([isHopeless(10, 9_999), isHopeless(99, 1), isHopeless(100, 1, 90_001)]).to.not.include(true);
  });

  it('starts its back-off anew if a request that went well before the refused one is still open', () => {
    const pauseAfter = (head) => {
      const pace = new Pace(8);
      pace.refuse(pace.send(1_000), 1_010, 0, true);
      pace.send(1_100);
      return pace.refuse(pace.send(1_100 + head), 1_110 + head, 0, true);
    };
    expect([10, 11].map(pauseAfter)).to.eql([250, 20]);
  });

  it('turns to a rate at the fifth refusal in quick succession that a limit on requests at once would not give', () => {
    const pace = new Pace(20);
    const send = () => pace.send(1_000);
    range(12).forEach(send);
    // While a rate is being learnt the window is 1, so the twelve that hang hold up the next for seconds.
    const isRate = range(5).map(() => {
      pace.refuse(send(), 1_000, 0, false);
      pace.accept(send(), 1_100);
      return pace.readyAt() > 4_000;
    });
    expect(isRate).to.eql([false, false, false, false, true]);
  });

  it('lets more follow hung requests after three times the slowest reply', () => {
    const pace = new Pace(1);
    pace.accept(pace.send(0), 2_000);
    range(2).map(() => pace.send(5_000));
    expect(pace.readyAt()).to.equal(11_000);
    range(2).map(() => pace.send(11_000));
    expect(pace.readyAt()).to.equal(17_000);
  });
});

describe('LearntRate', () => {
  /** Each span is [accepted, milliseconds, of which refusing, the rate that was refused]. */
  function after(...spans) {
    const learnt = Object.assign(new LearntRate(), { since: 500 });
    for (const [count, millis, refusing = 0, refused = 0] of spans) {
      learnt.count += count;
      const end = learnt.since + millis;
      learnt.measure(refused, end - refusing, end, 0);
    }
    return learnt;
  }

  it('knows no rate until two bursts have followed acceptances', () => {
    expect(
      [after([9, 10]), after([0, 10], [9, 10]), after([9, 10], [50, 1_000])].map(({ rate }) => rate),
    ).to.eql([Infinity, Infinity, 0.05]);
  });

  it('weighs each span half as much as the next, and never reaches 0', () => {
    expect(after([9, 10], [100, 1_000], [10, 1_500]).rate).to.equal(0.03);
    expect(after([9, 10], [0, 1_000]).rate).to.equal(0.001);
  });

  it('counts three quarters of a rate that held, up to twice the old one, for the share of the time that it did', () => {
    const rateAfter = (...span) => after([9, 10], [100, 1_000], span).rate;
    expect(rateAfter(10, 1_000, 0, 0.16)).to.be.closeTo(0.12, 1e-9);
    expect(rateAfter(10, 1_000, 0, 5)).to.be.closeTo(0.15, 1e-9);
    expect(rateAfter(10, 1_000, 250, 0.16)).to.be.closeTo(0.09, 1e-9);
  });

  it('reaches its rate after 30 requests; sooner on little evidence, and later where a burst is dear', () => {
    for (const [span, level] of [
      [[100, 1_000], 30],
      [[8, 1_000], 10],
      [[100, 1_000, 400], 80],
    ]) {
      const learnt = after([9, 10], span);
      const shares = [0, 1, 2, 3].map((times) =>
        Number((learnt.after(times * level) / learnt.rate).toFixed(6)),
      );
      expect(shares).to.eql([0.9, 1, 1.1, 1.8]);
    }
  });
});
