import { LATENESS } from '../../support/clock.js';
import { Episode, type Lump, type Run } from './episode.js';
import { InFlight } from './in-flight.js';
import { LearntRate } from './learnt-rate.js';
import { Noise } from './noise.js';

/** What a pacer knows of a request. */
export interface Sending {
  serial: number;
  sentAt: number;
}

/** A pause that is longer than this is more than the rounding of a `Retry-After`, and a reply or two. */
const LONG_PAUSE = 3_000;
/** A line that has had nothing accepted soon gives up, so it asks this often until then. */
const FIRST_ASKS = 3_000;

/**
 * One scope's pace and calls in flight, taught by refusals. It has no timer, reads no clock and knows nothing of HTTP.
 *
 * An episode of refusals is first taken for a limit on calls at once. Where that does not explain it, a long pause is a
 * window or an outage, after which the pace from before returns. Anything else is a rate, which is measured.
 */
export class Pacer {
  sent = 0;
  #running = 0;
  #accepted = 0;
  #lastSentAt = -Infinity;
  #nextAt = -Infinity;
  /** The usual time of a reply, and the longest recent time of a refusal. */
  #reply = 0;
  #refusalReply = 0;
  #run: Run = { since: 0, count: 0, accepted: 0, idle: 0, hiccups: 0 };
  #episode: Episode | undefined;
  /** It slows once for each episode: only a request that was sent after this one can cause another cut. */
  #cutSerial = 0;
  #lump: Lump | undefined;
  #wasOutage = false;
  #isRate = false;
  #inFlight = new InFlight();
  readonly #learnt = new LearntRate();
  readonly #noise = new Noise();

  /** The end of the pause that a refusal has caused. */
  get shutUntil(): number {
    return this.#episode?.askAt ?? -Infinity;
  }

  /** Nothing goes before this, whatever the replies in flight say. */
  get notBefore(): number {
    return this.#episode?.askAt ?? this.#nextAt;
  }

  /** In calls for each millisecond. What was learnt fades with time as well as with traffic. */
  rate(now: number): number {
    return this.#episode
      ? this.#learnt.after(0, 0)
      : this.#learnt.after(this.#run.accepted, now - this.#run.since);
  }

  /** `isVouched`: a quota has announced room for the call, which is used at once until something is refused. */
  readyAt(isVouched: boolean): number {
    const episode = this.#episode;
    const lump = this.#lump;
    if (episode) {
      // Under a limit on calls at once, each reply frees a slot, and nothing else does.
      if (episode.rounds === 1 && this.#inFlight.isSeenTwice) {
        const hasSlot = this.#running < Math.max(1, Math.min(episode.held, this.#inFlight.most - 1));
        return hasSlot
          ? episode.askAt
          : Math.max(episode.askAt, this.#lastSentAt + Math.max(1_000, 3 * this.#reply));
      }
      if (episode.askedAt === undefined) return episode.askAt;
      if (episode.rounds > 1 || !this.#learnt.isKnown || lump) return episode.askedAt + this.#patience();
    }
    // The next refusal is expected after as many calls as the last, and is met with few in flight.
    if (lump && 2 * this.#running >= Math.max(1, Math.abs(lump.count - this.#run.count)))
      return Math.max(this.#nextAt, this.#lastSentAt + this.#patience());
    if (this.#running < this.#inFlight.most || (isVouched && this.#cutSerial === 0)) return this.#nextAt;
    return Math.max(this.#nextAt, this.#inFlight.growsAt(this.#reply, 2 * this.#refusalReply + 20));
  }

  send(sending: Sending, isVouched: boolean, now: number): void {
    const episode = this.#episode;
    if (episode?.askedAt !== undefined && now >= episode.askedAt + this.#patience())
      this.#reopen(episode, now);
    else if (episode) episode.askedAt ??= now;
    else if (!isVouched || this.#cutSerial > 0) this.#inFlight.send(this.#running, now);
    const idle = now - Math.max(this.#nextAt, this.#lastSentAt + this.#reply);
    if (this.sent === 0) this.#run = { ...this.#run, since: now };
    else if (this.#running === 0 && !episode && idle > 1_000) this.#run.idle += idle;
    this.#run.count++;
    const rate = this.rate(now);
    if (rate < Infinity) this.#nextAt = Math.max(this.#nextAt, now - LATENESS) + 1 / rate;
    this.#noise.send(++this.#running, this.#isSlow(rate));
    this.#lastSentAt = sending.sentAt = now;
    sending.serial = ++this.sent;
  }

  /** The request has ended in a way that says nothing of the pace. */
  drop(): void {
    this.#running--;
  }

  accept({ serial, sentAt }: Sending, isVouched: boolean, now: number): void {
    this.#running--;
    this.#reply += (now - sentAt - this.#reply) / Math.min(++this.#accepted, 8);
    if (this.#episode) {
      if (serial <= this.#cutSerial) return;
      this.#reopen(this.#episode, now);
    }
    if (serial > this.#cutSerial) this.#run.accepted++;
    this.#noise.accept(serial);
    // It was an outage, or the window has grown.
    if (this.#lump && this.#run.count > 2 * this.#lump.count + 1) this.#lump = undefined;
    if (!isVouched || this.#cutSerial > 0) this.#inFlight.accept(now);
  }

  /** `wait` is what the server has asked for, or 0, and `calls` how many have yet to end. */
  refuse({ serial, sentAt }: Sending, wait: number, calls: number, now: number): void {
    this.#running--;
    this.#refusalReply = Math.max(now - sentAt, 0.9 * this.#refusalReply);
    let episode = this.#episode;
    if (serial <= this.#cutSerial) {
      this.#run.count--;
      if (episode) [episode.held, episode.refusals] = [episode.held - 1, episode.refusals + 1];
      return;
    }
    // Refusals come back sooner than other replies, so a request that went well before this one was accepted.
    if (episode && sentAt - (episode.askedAt as number) > now - sentAt) this.#reopen(episode, now);
    this.#run.count--;
    const rate = this.rate(now);
    const isNoise = !this.#episode && !this.#noise.isEvidence(this.#isSlow(rate), this.sent);
    if (isNoise && wait <= LONG_PAUSE && this.#running + this.#accepted > 0) {
      // Its place is not filled until another call has been accepted.
      if (this.#cutSerial === 0)
        this.#inFlight.set(Math.max(1, Math.min(this.#inFlight.most, this.#running)), now);
      return;
    }
    episode = this.#episode ??= new Episode(now, rate, this.#running);
    this.#cutSerial = this.sent;
    if (wait > 0) return episode.obey(wait, now);
    // Each ask costs a refusal, and each pause may oversleep. The larger the job, the more asks it can afford.
    const share = Math.min(2, Math.max(0.1, 1 / calls, 8 / Math.sqrt(calls + this.#accepted)));
    const gap = rate < Infinity ? 1 / rate : this.#reply / this.#inFlight.most;
    episode.guess(
      this.#run,
      this.#lump,
      gap,
      this.#reply,
      share,
      this.#accepted > 0 ? Infinity : FIRST_ASKS,
      now,
    );
  }

  #isSlow(rate: number): boolean {
    return this.#cutSerial === 0 || this.#learnt.isSlow(rate);
  }

  /** A request that has not been refused in this time is taken to have been accepted, however slow its reply. */
  #patience(): number {
    return Math.max(2 * this.#refusalReply, Math.min(1_000, this.#reply)) + 20;
  }

  #reopen(episode: Episode, now: number): void {
    const [run, lump, learnt] = [this.#run, this.#lump, this.#learnt];
    const [askedAt, later] = [episode.askedAt as number, this.sent - this.#cutSerial];
    const [count, pause] = [run.count - later, askedAt - episode.at];
    const period = Math.max(1, pause, askedAt - run.since - run.idle);
    this.#episode = undefined;
    this.#noise.end(episode.refusals);
    this.#isRate ||= !this.#inFlight.cut(episode.held, now) || episode.askAt - episode.at > 4 * this.#reply;
    // A sliding window frees its slots one by one, and we may be a little early for one. Spread calls meet them better.
    if (lump && pause <= LONG_PAUSE && count < lump.count && run.hiccups++ < 2) {
      if (lump.isRepeat && !learnt.isKnown)
        learnt.set((4 * lump.count) / lump.period, lump.count, lump.period);
      return;
    }
    this.#run = { since: askedAt, count: later, accepted: 0, idle: 0, hiccups: 0 };
    if (!this.#isRate) return;
    if (count > 0) this.#learn(episode, count, period, pause, this.#accepted <= count + later);
    // There is room in flight for twice the rate, and more as replies come. With no rate, the start is as slow as the first.
    const room = 2 * this.rate(now) * Math.max(this.#reply, this.#refusalReply);
    this.#inFlight = new InFlight();
    this.#inFlight.set(learnt.isKnown && !this.#lump ? Math.ceil(room) + 1 : 1, now);
    this.#nextAt = this.#lastSentAt + 1 / this.rate(now);
  }

  /** The server accepted `count` in `period`, of which `pause` was the episode. */
  #learn(episode: Episode, count: number, period: number, pause: number, isFirst: boolean): void {
    const [lump, learnt] = [this.#lump, this.#learnt];
    const isLong = pause > LONG_PAUSE;
    // A bucket that frees one call at a time has long pauses too, but none worth several calls.
    const isLump = count > Math.max(1, (lump?.count ?? 0) / 4) && pause * count > 4 * (period - pause);
    // Under a known rate, the first pause that is worth many calls is an outage, and teaches nothing.
    this.#wasOutage = !this.#wasOutage && !lump && isLong && learnt.isKnown && pause * episode.rate > 10;
    if (this.#wasOutage) return;
    this.#lump = undefined;
    // One long pause is not a rate, however few calls came before it.
    if (isLong && (isFirst || isLump)) {
      const tooSoon = lump ? Math.max(episode.tooSoon, lump.tooSoon) : 0;
      this.#lump = { count, period, tooSoon: tooSoon < period ? tooSoon : 0, isRepeat: lump !== undefined };
      if (learnt.isKnown) learnt.keep(0.9 * episode.rate, count, period, pause);
    } else if (isLong && lump && lump.count > 2 * count) {
      // A lump that comes back in part is coming back bit by bit.
      learnt.set(lump.count / Math.max(period, lump.period), lump.count, pause);
    } else learnt.measure(count, period, pause, episode.doubt, episode.rate);
  }
}
