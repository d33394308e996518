// Where a released test pins something that has rightly changed.

/** Tests that pin a wrong result, by their full title. Each must still fail, and for the reason given. */
export const CORRECTED = {
  e2da437: {
    'Semaphore refuses bad arguments, and changes nothing': {
      failure: /object Object/,
      reason: 'an error shows the object that was passed',
    },
  },
  be9967f: {
    'Throttle grants, refuses, foretells and forgets as the reference model does, to the millisecond': {
      failure: /Counterexample: .*"kind":"bucket".*"type":"adjust"/,
      reason: "a bucket's refund leaves it as if the smaller weight had been charged from the start",
    },
    'what the Redis classes hand out a Lease shows its name, offers only what its type does, and works inside reactive()':
      {
        failure: /'token', 'release', 'signal'.* to have the same members/,
        reason: 'signal is an own property too, so that a copy of a lease has it',
      },
    "what the Redis classes hand out a delivery's lease is out of reach": {
      failure: /to deeply equal \[ \[ 'item', 'attempts' \], false \]/,
      reason: 'signal is an own property too, so that a copy of a delivery has it',
    },
    'what the Redis classes hand out a RedisThrottle shows its name, offers only what its type does, and works inside reactive()':
      {
        failure: /Array\(10\) \] to have the same members as \[ Array\(8\)/,
        reason: 'it has statusAsync and reset',
      },
    'what the Redis classes hand out a RedisThrottlePermit shows its name, offers only what its type does, and works inside reactive()':
      {
        failure: /'adjust', 'release', 'signal'.* to have the same members/,
        reason: 'signal is an own property too, so that a copy of a permit has it',
      },
    "RedisThrottle counts as Throttle's reference model does, keeps each key's order, and keeps nobody waiting":
      {
        failure: /Counterexample: .*"burst".*"adjust"/,
        reason: "a bucket's refund leaves it as the smaller charge would have",
      },
    'retry refuses bad arguments before any attempt': {
      failure: /Timeout of/,
      reason: 'a retryDelay that answers undefined gets the default delay',
    },
    ...Object.fromEntries(
      [1, 4, 5].map((limit) => [
        `fromEvent with overflow: 'pause' pauses at ${limit}, keeps what still arrives, and resumes at half, each time`,
        { failure: /'pause', 'pause', 'pause'/, reason: 'each value over the limit pauses the source again' },
      ]),
    ),
  },
};

/** Type tests that pin a type exactly, where it has since gained a member. */
export const WIDENED = {
  e2da437: [
    {
      file: 'test/types/iterators.ts',
      type: 'ClosableIterator<AbortSignal>',
      gain: "{ idle(options?: import('waitline').WaitOptions): Promise<void> }",
      reason: 'what mapConcurrent returns has idle()',
    },
  ],
  be9967f: [],
};

/** Shorter timeouts for the folders in which a corrected test fails by waiting for ever. */
export const TIMEOUTS = { 'test/retry': 10_000 };
