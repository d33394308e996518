// Where a test of the latest release pins something that has rightly changed.

/**
 * Tests that pin a wrong result or a detail of tuning. Each must still fail, with a message that matches:
 * `'its full title': { failure: /the message/, reason: 'what holds now' }`
 */
export const CORRECTED = {
  a280787: {},
};

/**
 * Whole files that test internal modules which are gone or have changed shape. They are not run, so only a file that
 * imports from build/modules/ may be listed: `'test/folder/file.test.js': 'what has replaced the module'`
 */
export const GONE = {
  a280787: {},
};

/**
 * Type tests that pin a type exactly, where it has since gained a member:
 * `{ file: 'test/types/file.ts', type: 'the type, as written', gain: '{ the member }', reason: 'what it has now' }`
 */
export const WIDENED = {
  a280787: [],
};

/** Files that never load the package, and so can tell nothing about today's. */
export const UNRELATED = {
  a280787: {
    'test/bench/chart.node.test.js': "it tests that commit's benchmark",
    'test/contracts/names.node.test.js': "it reads that commit's source",
  },
};
