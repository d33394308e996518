// The reference for Throttle. It keeps every charge for ever, counts everything afresh, and is told of each millisecond.

const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

// Every interval of the tests divides this, so a bucket's level stays a whole number of parts.
export const PARTS = 12;

/** One limit, for one key or for all. */
class Account {
  /** Oldest first. A bucket's refills stand among them, as charges below 0. */
  charges = [];
  debt = 0;

  constructor(rule, limit) {
    Object.assign(this, { rule, limit });
  }

  get size() {
    return this.limit === 0 ? 0 : (this.rule.burst ?? this.limit);
  }

  get counted() {
    return (this.rule.burst ? this.debt : sum(this.charges.map(({ parts }) => parts))) / PARTS;
  }

  copy() {
    return Object.assign(new Account(), this, { charges: this.charges.map((charge) => ({ ...charge })) });
  }

  /** Brings it to `now`, which is `millis` later. */
  pass(now, millis) {
    if (!this.rule.burst) {
      for (const charge of this.charges) if (charge.time + this.rule.interval <= now) charge.parts = 0;
      return;
    }
    const refill = this.limit === Infinity ? Infinity : (millis * this.limit * PARTS) / this.rule.interval;
    if (refill > 0) this.charges.push({ parts: -refill });
    this.debt = Math.max(0, this.debt - refill);
  }

  charge(call, weight, now) {
    this.charges.push({ call, parts: weight * PARTS, time: now });
    this.debt += weight * PARTS;
    this.pass(now, 0);
  }

  /** Rewrites the call's charges, newest first, and plays a bucket's whole history again. */
  refund(call, weight) {
    let left = weight * PARTS;
    for (const charge of this.charges.filter((each) => each.call === call).reverse()) {
      const parts = Math.min(left, charge.parts);
      charge.parts -= parts;
      left -= parts;
    }
    this.debt = this.charges.reduce((debt, { parts }) => Math.max(0, debt + parts), 0);
  }

  reset() {
    Object.assign(this, { charges: [], debt: 0 });
  }
}

/** A real throttle's status, to compare with the model's. */
export const inWholeMillis = (status) =>
  Object.fromEntries(
    Object.entries(status).map(([name, each]) => [name, { ...each, reset: Math.ceil(each.reset) }]),
  );

export class ThrottleModel {
  now = 0;
  pausedUntil = 0;
  closed = false;
  running = [];
  keys = new Map();
  #turns = 0;

  constructor(limits) {
    this.rules = Object.fromEntries(Object.entries(limits).map(([name, rule]) => [name, { ...rule }]));
    this.names = Object.keys(limits);
    this.shared = Object.fromEntries(
      this.names.map((name) => [name, new Account(this.rules[name], limits[name].limit)]),
    );
  }

  get waiting() {
    return sum([...this.keys.values()].map(({ line }) => line.length));
  }

  get size() {
    return [...this.keys.keys()].filter((key) => key !== undefined).length;
  }

  /** The record of a call, whose `state` becomes 'granted' or the name of an error. */
  arrive({ key, weights = {}, priority = 0, maxWaiting = Infinity }, mayWait) {
    const lane = this.#lane(key);
    for (const name of this.names) this.#ask(lane, name);
    this.#dropTooHeavy();
    this.#serve(lane);
    const call = { lane, priority, weights: this.#filled(weights), state: 'pending' };
    const ahead = [...this.#contest().map(({ line }) => line[0]), ...lane.line];
    const isFirst = ahead.every((other) => other.priority < priority);
    if (this.#isTooHeavy(call)) call.state = 'RangeError';
    else if (this.closed) call.state = 'ClosedError';
    else if (isFirst && this.#fits(call, true) && this.#fits(call, false)) this.#grant(call);
    else if (!mayWait) call.state = 'refused';
    else if (lane.line.length >= maxWaiting) call.state = 'OverflowError';
    else lane.line = [...lane.line, call].sort((a, b) => b.priority - a.priority);
    this.#serve();
    return call;
  }

  drop(calls, state) {
    for (const call of calls.filter((each) => each.state === 'pending')) this.#remove(call, state);
    this.#serve();
  }

  release(call) {
    this.running = this.running.filter((other) => other !== call);
    for (const name of this.names.filter((each) => this.rules[each].from === 'end'))
      call.lane.accounts[name].charge(call, call.weights[name], this.now);
    this.#serve();
  }

  adjust(call, weights) {
    for (const [name, weight] of Object.entries(weights)) {
      const change = weight - call.weights[name];
      call.weights[name] = weight;
      if (!this.#isChargedAtStart(name)) continue;
      if (change > 0) call.lane.accounts[name].charge(call, change, this.now);
      else call.lane.accounts[name].refund(call, -change);
    }
    this.#serve();
  }

  pauseFor(millis, key) {
    const paused = key === undefined ? this : this.#lane(key);
    paused.pausedUntil = Math.max(paused.pausedUntil, this.now + millis);
    this.#serve();
  }

  /** With no key, `keysToo` is false for Redis, which leaves them alone. */
  reset(key, keysToo = true) {
    const lanes = key !== undefined ? [this.#lane(key)] : keysToo ? [...this.keys.values()] : [];
    for (const lane of lanes) {
      lane.pausedUntil = 0;
      for (const name of this.names) if (this.rules[name].perKey) lane.accounts[name].reset();
    }
    if (key === undefined) {
      this.pausedUntil = 0;
      for (const account of Object.values(this.shared)) account.reset();
    }
    this.#serve();
  }

  configure(name, change) {
    Object.assign(this.rules[name], change);
    if (!this.rules[name].perKey) this.shared[name].limit = this.rules[name].limit;
    for (const lane of this.keys.values()) this.#ask(lane, name);
    this.pass(0, () => this.#dropTooHeavy());
  }

  close() {
    this.closed = true;
    this.drop(
      [...this.keys.values()].flatMap(({ line }) => line),
      'ClosedError',
    );
  }

  pass(millis, beforeServing) {
    this.now += millis;
    const own = [...this.keys.values()].flatMap(({ accounts }) => Object.values(accounts));
    const shared = this.names.filter((name) => !this.rules[name].perKey).map((name) => this.shared[name]);
    for (const account of new Set([...own, ...shared])) account.pass(this.now, millis);
    beforeServing?.();
    this.#serve();
  }

  available(key) {
    return Object.fromEntries(
      Object.entries(this.status(key)).map(([name, { remaining }]) => [name, remaining]),
    );
  }

  /** `reset` is in whole milliseconds, by letting each pass in turn on a copy. */
  status(key) {
    const lane = this.#lane(key);
    const statusOf = (name) => {
      const account = lane.accounts[name].copy();
      const remainingAt = (time) =>
        this.#isPaused(lane, time) ? 0 : Math.max(0, Math.floor(this.#room(lane, name, account)));
      const remaining = remainingAt(this.now);
      let reset = 0;
      while (remainingAt(this.now + reset) === remaining && reset < Infinity) {
        const isOver =
          (account.counted === 0 || account.limit === 0) && !this.#isPaused(lane, this.now + reset);
        if (isOver) reset = Infinity;
        else account.pass(this.now + ++reset, 1);
      }
      if (remaining > 0 && remaining === account.size) reset = 0;
      const { interval, burst } = account.rule;
      return [name, { limit: account.limit, interval, burst, remaining, reset }];
    };
    const result = Object.fromEntries(this.names.map(statusOf));
    this.#serve();
    return result;
  }

  /** In whole milliseconds, by trying each in turn on a copy. */
  timeUntilRoom({ key, weights = {} }) {
    const call = { lane: this.#lane(key), weights: this.#filled(weights) };
    const waits = this.names.map((name) => this.#timeUntilRoom(call, name));
    const pause = Math.max(this.pausedUntil, call.lane.pausedUntil) - this.now;
    const result = this.#isTooHeavy(call) ? 'RangeError' : Math.max(0, pause, ...waits);
    this.#serve();
    return result;
  }

  #timeUntilRoom({ lane, weights }, name) {
    const account = lane.accounts[name].copy();
    if (weights[name] === 0) return 0;
    if (!account.rule.interval) return this.#room(lane, name) >= weights[name] ? 0 : Infinity;
    if (account.size < weights[name]) return Infinity;
    account.charge('what is held', this.#held(lane, name), this.now);
    let millis = 0;
    while (account.size - account.counted < weights[name]) account.pass(this.now + ++millis, 1);
    return millis;
  }

  #filled(weights) {
    return Object.fromEntries(this.names.map((name) => [name, weights[name] ?? 1]));
  }

  #lane(key) {
    if (!this.keys.has(key)) {
      const accountOf = (name) =>
        this.rules[name].perKey ? new Account(this.rules[name]) : this.shared[name];
      const accounts = Object.fromEntries(this.names.map((name) => [name, accountOf(name)]));
      this.keys.set(key, { key, accounts, line: [], pausedUntil: 0, turn: undefined });
      for (const name of this.names) this.#ask(this.keys.get(key), name);
    }
    return this.keys.get(key);
  }

  #ask(lane, name) {
    const { limit } = this.rules[name];
    lane.accounts[name].limit = typeof limit === 'function' ? limit(lane.key) : limit;
    lane.accounts[name].pass(this.now, 0);
  }

  #isChargedAtStart(name) {
    return this.rules[name].interval !== undefined && this.rules[name].from !== 'end';
  }

  #isPaused(lane, time) {
    return time < Math.max(this.pausedUntil, lane.pausedUntil);
  }

  #held(lane, name) {
    if (this.#isChargedAtStart(name)) return 0;
    const holders = this.running.filter((call) => call.lane === lane || !this.rules[name].perKey);
    return sum(holders.map(({ weights }) => weights[name]));
  }

  #room(lane, name, account = lane.accounts[name]) {
    return account.limit === Infinity
      ? account.size
      : account.size - account.counted - this.#held(lane, name);
  }

  #fits({ lane, weights }, perKey) {
    if (this.now < (perKey ? lane : this).pausedUntil) return false;
    const names = this.names.filter((name) => Boolean(this.rules[name].perKey) === perKey);
    return names.every((name) => weights[name] === 0 || weights[name] <= this.#room(lane, name));
  }

  #isTooHeavy({ lane, weights }) {
    return this.names.some(
      (name) => weights[name] > (this.rules[name].burst ?? (lane.accounts[name].limit || Infinity)),
    );
  }

  #dropTooHeavy() {
    const waiters = [...this.keys.values()].flatMap(({ line }) => line);
    for (const call of waiters) if (this.#isTooHeavy(call)) this.#remove(call, 'RangeError');
  }

  #remove(call, state) {
    call.state = state;
    call.lane.line = call.lane.line.filter((other) => other !== call);
  }

  #grant(call) {
    this.#remove(call, 'granted');
    this.running.push(call);
    call.lane.turn = undefined;
    for (const name of this.names.filter((each) => this.#isChargedAtStart(each)))
      call.lane.accounts[name].charge(call, call.weights[name], this.now);
  }

  /** Keys that enter in the same step may do so in any order, which `onTie` hears of. */
  #contest() {
    const lanes = [...this.keys.values()];
    const contestants = lanes.filter(({ line }) => line.length > 0 && this.#fits(line[0], true));
    for (const lane of lanes) if (!contestants.includes(lane)) lane.turn = undefined;
    const entering = contestants.filter((lane) => lane.turn === undefined);
    if (entering.length > 1) this.onTie?.();
    for (const lane of entering) lane.turn = this.#turns++;
    return contestants.sort((a, b) => b.line[0].priority - a.line[0].priority || a.turn - b.turn);
  }

  #serve(laneInUse) {
    for (let [lane] = this.#contest(); lane && this.#fits(lane.line[0], false); [lane] = this.#contest())
      this.#grant(lane.line[0]);
    for (const lane of this.keys.values())
      if (lane !== laneInUse && this.#isIdle(lane)) this.keys.delete(lane.key);
  }

  #isIdle(lane) {
    const isCounted = this.names.some((name) => this.rules[name].perKey && lane.accounts[name].counted > 0);
    const isRunning = this.running.some((call) => call.lane === lane);
    return lane.line.length === 0 && !isRunning && !isCounted && lane.pausedUntil <= this.now;
  }
}
