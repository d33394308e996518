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
  },
};

/**
 * Whole files that test internal modules which are gone or have changed shape. They are not run, so only a file that
 * imports from build/modules/ may be listed: `'test/folder/file.test.js': 'what has replaced the module'`
 */
export const GONE = {
  a280787: {},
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
