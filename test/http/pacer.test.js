import { expect } from 'chai';
import { Pacer } from '../../build/modules/http/pacer/pacer.js';
import { range } from '../helpers/async.js';
import { acceptedIn, drive, forSeeds } from './drive.js';
import { bucket, fixedWindow } from './servers.js';

const [SECOND, MINUTE, HOUR] = [1_000, 60_000, 3_600_000];
const unlimited = () => ({ accepted: true });

/** A client that has only a pacer. `isVouched`: a quota announces room for every call. */
function clientOf({ isVouched = false, obeys = false } = {}) {
  const pacer = new Pacer();
  return {
    pacer,
    readyAt: () => pacer.readyAt(isVouched),
    send(now) {
      const sending = {};
      pacer.send(sending, isVouched, now);
      return sending;
    },
    hear(sending, { accepted, retryAfter }, now, left) {
      if (accepted) pacer.accept(sending, isVouched, now);
      else pacer.refuse(sending, obeys ? Math.ceil(retryAfter / SECOND) * SECOND : 0, left, now);
    },
  };
}

/** It needs the request's `duration`. */
function atOnce(limit) {
  let ends = [];
  return (_, now, duration) => {
    ends = ends.filter((end) => end > now);
    return { accepted: ends.length < limit && ends.push(now + duration) > 0 };
  };
}

/** A bucket that holds a second's worth. */
const perSecond = (rate) => bucket(rate, SECOND);

describe('a pacer', () => {
  for (const isVouched of [false, true]) {
    it(`learns a rate from what the server accepted, ${isVouched ? 'though a quota announces room' : 'with nothing announced'}`, () =>
      forSeeds(20, (random) => {
        const [rate, client] = [Math.round(random(5, 60)), clientOf({ isVouched, obeys: random() < 0.5 })];
        const { log, millis } = drive([client], perSecond(rate), { calls: 60 * rate, random });
        const late = log.slice(log.length / 2);
        expect((59 * SECOND) / millis, 'pace').to.be.above(0.75);
        expect(late.filter(({ accepted }) => !accepted).length / late.length, 'refused').to.be.below(0.05);
        // Where every reply takes as long, a few calls in flight keep the same pace, and no rate need be learnt.
        const learnt = client.pacer.rate(millis);
        if (learnt < Infinity || rate < 30) expect((SECOND * learnt) / rate, 'rate').to.be.within(0.7, 2);
      }));
  }

  it('slows once for each episode: what was in flight at the cut changes neither the pause nor the rate', () =>
    forSeeds(50, (random) => {
      const client = clientOf();
      const { pacer } = client;
      let now = drive([client], perSecond(20), { calls: 200, random }).millis;
      const sendings = range(Math.round(random(10, 60))).map(() =>
        client.send((now = Math.max(now, client.readyAt()))),
      );
      const refuse = () =>
        pacer.refuse(
          sendings.splice(Math.floor(random(0, sendings.length)), 1)[0],
          0,
          100,
          (now += random(0, 1)),
        );
      while (!(pacer.shutUntil > now)) refuse();
      const cut = [pacer.shutUntil, pacer.rate(now)];
      expect(sendings).not.to.eql([]);
      while (sendings.length > 0) refuse();
      expect([pacer.shutUntil, pacer.rate(now)]).to.eql(cut);
    }));

  it('sends nothing before the time that the server has asked for, and then one request', () =>
    forSeeds(50, (random) => {
      const [client, wait] = [clientOf(), random(1, HOUR)];
      client.pacer.refuse(client.send(0), wait, 100, 10);
      expect(client.readyAt()).to.equal(10 + wait);
      client.send(10 + wait);
      expect(client.readyAt()).to.be.above(10 + wait);
    }));

  it('with nothing known, doubles what is in flight each round trip or each second, whichever is sooner', () =>
    forSeeds(30, (random) => {
      const reply = 100 * 600 ** random();
      const { log } = drive([clientOf()], unlimited, {
        calls: 255,
        random,
        reply: () => reply,
        concurrency: Infinity,
      });
      const step = Math.min(SECOND, reply + 20);
      for (const steps of range(8).slice(1))
        expect(log[2 ** steps - 1].sentAt).to.be.within((steps * step) / 3, steps * step + 1);
    }));

  it('does not mistake a limit on the rate for one on calls at once: slow replies need many in flight', () =>
    forSeeds(20, (random) => {
      const [rate, reply] = [Math.round(random(10, 30)), random(2, 8) * SECOND];
      const options = { calls: 60 * rate, random, reply: () => reply, concurrency: Infinity };
      const { millis, refused } = drive([clientOf()], perSecond(rate), options);
      expect((59 * SECOND) / (millis - reply), 'pace').to.be.above(0.7);
      expect(refused / options.calls, 'refused').to.be.below(0.1);
    }));

  it('keeps to a limit on calls at once, however long each takes', () =>
    forSeeds(20, (random) => {
      const [limit, mean] = [Math.round(random(2, 20)), random(200, 2_000)];
      const options = { calls: 60 * limit, random, reply: () => mean * random(0.5, 1.5) };
      const { millis, refused } = drive([clientOf()], atOnce(limit), options);
      expect((60 * mean) / millis, 'pace').to.be.above(0.65);
      expect(refused / options.calls, 'refused').to.be.below(0.1);
    }));

  it('finds the resets of a silent window', () =>
    forSeeds(20, (random) => {
      const [limit, window] = [Math.round(random(30, 200)), random(5, 60) * SECOND];
      const { millis, refused } = drive([clientOf()], fixedWindow(limit, window), {
        calls: 12 * limit,
        random,
      });
      expect((11 * window) / millis, 'pace').to.be.above(0.7);
      expect(refused / (12 * limit), 'refused').to.be.below(0.15);
    }));

  it('takes a few refusals in a hundred, at any pace, for noise', () => {
    const slowdowns = [];
    forSeeds(30, (random) => {
      const share = random(0.005, 0.05);
      const timeWith = (take) => drive([clientOf()], take, { calls: 2_000, random, reply: () => 100 }).millis;
      slowdowns.push(timeWith(() => ({ accepted: random() > share })) / timeWith(unlimited));
    });
    slowdowns.sort((a, b) => a - b);
    expect(slowdowns[15], 'as a rule').to.be.below(1.25);
    expect(slowdowns.at(-1), 'at worst').to.be.below(3);
  });

  for (const [name, server] of Object.entries({
    'no limit': () => unlimited,
    'a learnt rate': () => perSecond(30),
  })) {
    it(`takes an outage for a pause: it asks each minute, and the pace of ${name} returns within seconds`, () =>
      forSeeds(15, (random) => {
        const [take, start] = [server(), random(10, 15) * SECOND];
        const end = start + 10 * SECOND * 60 ** random();
        const failing = (cost, now) => (now > start && now < end ? { accepted: false } : take(cost, now));
        const { log } = drive([clientOf()], failing, {
          calls: 1_500,
          random,
          reply: () => 200,
          concurrency: 10,
        });
        const back = log.find(({ sentAt, accepted }) => accepted && sentAt > start).sentAt;
        expect(back - end).to.be.at.most(MINUTE + 50);
        const before = acceptedIn(log, start - 5 * SECOND, start);
        expect(acceptedIn(log, back + 5 * SECOND, back + 10 * SECOND) / before, 'pace').to.be.above(0.7);
      }));
  }

  it('forgets a rate with time, and with traffic that the server no longer refuses', () =>
    forSeeds(20, (random) => {
      const [rate, client] = [Math.round(random(5, 30)), clientOf()];
      const { millis } = drive([client], perSecond(rate), { calls: 30 * rate, random });
      const { log } = drive([client], unlimited, { calls: 1, random, from: millis });
      expect(SECOND * client.pacer.rate(millis + HOUR), 'after an hour').to.be.above(100 * rate);
      const lifted = drive([client], unlimited, { calls: 300 * rate, random, from: log[0].sentAt + 100 });
      expect(lifted.millis, 'once the limit is lifted').to.be.below((300 * SECOND) / 3);
    }));

  it('does not take two incidents far apart for a rate', () =>
    forSeeds(30, (random) => {
      const [client, gap, apart] = [clientOf(), random(0.5, 5) * SECOND, Math.round(random(15, 60))];
      let [now, sent] = [0, 0];
      const stray = () => ({ accepted: ![apart, 2 * apart].includes(++sent) });
      for (let call = 0; call < 2 * apart + 5; call++)
        now += drive([client], stray, { calls: 1, random, from: now }).millis + gap;
      expect(drive([client], unlimited, { calls: 200, random, from: now }).millis).to.be.below(2 * SECOND);
    }));

  it('has a floor: whatever is refused, it sends about once a minute', () =>
    forSeeds(30, (random) => {
      const share = random(0.5, 0.93);
      const take = random() < 0.5 ? () => ({ accepted: random() > share }) : bucket(1, random(1, 5) * MINUTE);
      const { log } = drive([clientOf()], take, { calls: 60, random });
      expect(Math.max(...log.slice(1).map(({ sentAt }, index) => sentAt - log[index].sentAt))).to.be.at.most(
        1.1 * MINUTE,
      );
    }));

  it('does not slow an API that never refuses, and lets no slow reply hold up another call', () =>
    forSeeds(30, (random) => {
      const [client, slow] = [clientOf(), Math.floor(random(0, 1) ** 4 * 100)];
      const { log, millis } = drive([client], unlimited, {
        calls: 1_000,
        random,
        reply: (index) => (index === slow ? HOUR : 80),
      });
      // Sixteen round trips with every slot in use, six to get there, and a second if the first reply is the slow one.
      expect(log.at(-1).sentAt).to.be.below(22 * 100 + SECOND);
      expect(client.pacer.rate(millis)).to.equal(Infinity);
    }));
});
