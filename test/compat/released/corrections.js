// Where a test of the latest release pins something that has rightly changed.

/**
 * Tests that pin a wrong result or a detail of tuning. Each must still fail, with a message that matches:
 * `'its full title': { failure: /the message/, reason: 'what holds now' }`
 */
export const CORRECTED = {
  a280787: {
    'coming from @octokit/plugin-throttling only the plugin sees a limit that is named in the body alone': {
      failure: /reading 'filter'/,
      reason: 'a limit that only the body names is a refusal, and is waited out',
    },
    "throttledFetch, with a quota announced costs are 1, but for tokens a quarter of the body and the body's most tokens":
      {
        failure: /300, 300 \] to deeply equal/,
        reason: 'OpenAI charges the larger of the prompt and the most output, not their sum',
      },
    'throttledFetch, with a quota announced counts what was in flight, or had failed, before the quota was known':
      {
        failure: /length of 10 but got 11/,
        reason: 'a request that failed before any quota was known is left to the next report',
      },
    'throttledFetch, with a quota announced counts a failure against a quota that is found by a request sent within a second of it':
      {
        failure: /\[ 9, 9 \]/,
        reason: 'a request that failed before any quota was known is left to the next report',
      },
    'throttledFetch, with a quota announced asks again if the request after a reset hangs': {
      failure: /a millisecond before/,
      reason: 'one slow reply no longer holds up the others for a window',
    },
    'throttledFetch, with a quota announced in an outage, asks with a back-off while replies come, and once a window while none does, and says so':
      {
        failure: /a millisecond before/,
        reason: 'a reply with no quota slows nothing, and a lost one costs a back-off, not a window',
      },
    'throttledFetch, with a quota announced counts a request that failed or got no headers, until a later one is answered':
      {
        failure: /to equal 29/,
        reason: 'a reply with no quota, and the failures of an outage, no longer empty the quota',
      },
    'throttledFetch, with a quota announced keeps fewer in flight near the end when others spend too': {
      failure: /to deeply equal/,
      reason: 'how many go at first on a quota that is partly spent is tuning, and is now a share of it',
    },
    'throttledFetch, with a quota announced on several routes lets a path go that succeeded before any quota was known, if it is among the latest 256':
      {
        failure: /to deeply equal/,
        reason: 'such a path is remembered as any route is, and not only among the latest 256 calls',
      },
    'throttledFetch, with a quota announced on several routes stops keeping to a quota that only refusals name':
      { failure: /length of 2 but got 4/, reason: 'it stops keeping to that quota one round trip sooner' },
    'throttledFetch, when refused lets another call ask from the third refusal on, and goes next once that one is accepted':
      { failure: /to deeply equal/, reason: 'the lengths of the first pauses are tuning; the order holds' },
    'throttledFetch, as a fetch gives each origin and each key a line, and shows them': {
      failure: /to have the same members/,
      reason: 'a status has gained pausedFor, rate, accepted and refused',
    },
    ...Object.fromEntries(
      ['Retry-After', 'a long Retry-After', 'a tiny Retry-After'].map((wait) => [
        `throttledFetch, when refused settles 1,000 calls in 3 minutes and about 1,100 requests if an API refuses all with ${wait}`,
        { failure: /length of 50/, reason: 'a line that has given up no longer sends inside a Retry-After' },
      ]),
    ),
  },
};

/**
 * Whole files that test internal modules which are gone or have changed shape. They are not run, so only a file that
 * imports from build/modules/ may be listed: `'test/folder/file.test.js': 'what has replaced the module'`
 */
export const GONE = {
  a280787: {
    'test/http/budget.test.js': 'the ledger',
    'test/http/pace.test.js': 'the pacer',
    'test/http/routes.test.js': "the line's routes",
  },
};

/** Text that is replaced so that its tests still hold: a race, a wrong model, or a type that has gained a member. */
export const EDITED = {
  a280787: [
    {
      file: 'test/debug/healthy.js',
      from: 'later(() => (limiter.limit = 1))',
      to: 'running.then(() => (limiter.limit = 1))',
      reason: 'on a busy machine the pause ended before its slow holder did, and that is a real stall',
    },
    {
      file: 'test/http/servers.js',
      from: 'Math.ceil(body.length / 4) + (JSON.parse(body).max_tokens ?? 0)',
      to: 'Math.max(Math.ceil(body.length / 4), JSON.parse(body).max_tokens ?? 0)',
      reason: 'its server charged max_tokens on top of the prompt, which neither provider does',
    },
    {
      file: 'test/http/scenarios.js',
      from: 'Math.ceil(body.length / 4) + 500',
      to: 'Math.max(Math.ceil(body.length / 4), 500)',
      reason: 'the best possible pace follows from what that server charges',
    },
  ],
};

/** Files that never load the package, and so can tell nothing about today's. */
export const UNRELATED = {
  a280787: {
    'test/bench/chart.node.test.js': "it tests that commit's benchmark",
    'test/contracts/names.node.test.js': "it reads that commit's source",
  },
};
