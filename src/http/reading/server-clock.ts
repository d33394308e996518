import { headerReader } from '../../retry/headers.js';
import { parseHttpDate } from '../../retry/http-date.js';
import type { Moment } from './times.js';

/** `Date` has whole seconds, and some servers renew it only once a second. */
const TICK = 2_000;
/** The machines behind one origin agree on the time at least this well. */
const MOST_JITTER = 10_000;
/** A first `Date` that is older than this is more likely a cache's than a wrong clock's. */
const MOST_SKEW = 900_000;

/** The time on one origin, as the `Date` of its replies tells it. `sentAt` and `now` are of our monotonic clock. */
export class ServerClock {
  /** Lower bound on how far the server's Unix time is ahead of our clock. */
  #lead = -Infinity;
  /** The latest `Date`, which all the replies of a second share, and when it first came. */
  #text = '';
  #date = NaN;
  #cameAt = 0;

  read(text: string, sentAt: number, now: number): Moment {
    let isTicking = false;
    if (text !== this.#text) {
      // Through the reader, since a proxy may have repeated the header.
      const date = parseHttpDate(headerReader({ date: text })('Date'), Date.now());
      if (date === undefined) return { now: Date.now(), age: 0 };
      const drift = date - this.#date - (now - this.#cameAt);
      isTicking = date > this.#date && Math.abs(drift) < TICK + now - sentAt;
      [this.#text, this.#date, this.#cameAt] = [text, date, now];
    }
    const date = this.#date;
    if (text === '') return { now: Date.now(), age: 0 };
    // How much earlier than the sending the date is, by the server's clock as we knew it.
    const setBack = sentAt + this.#lead - date;
    if (setBack >= 1_000 || this.#lead === -Infinity) {
      const age = Date.now() - date;
      const isOld = setBack > 0 ? Math.min(age, setBack) > MOST_JITTER : age > MOST_SKEW;
      // A date that stands still, or that is old and has not been seen to move on, is a cache's.
      if (sentAt - this.#cameAt > TICK || (isOld && !isTicking))
        return { now: Date.now(), age: Math.max(0, age) };
      this.#lead = -Infinity;
    }
    // `Date` is rounded down, and the reply that came soonest after a full second tells best by how much.
    this.#lead = Math.max(date - now, this.#lead);
    return { now: now + this.#lead, age: 0 };
  }
}

/** For a reply whose origin is not known: our own clock, unless the reply's `Date` disagrees with it. */
export function momentOf(dateText: string): Moment {
  const now = Date.now();
  const date = parseHttpDate(dateText, now) ?? now;
  return { now: now >= date && now < date + TICK ? now : date, age: 0 };
}
