import fc from 'fast-check';

export function check(property, numRuns = 300) {
  return fc.assert(property, { seed: 20_260_101, numRuns });
}

export const listOf = (arbitrary, maxLength = 60) => fc.array(arbitrary, { maxLength, size: 'max' });

/** An operation `{ type, ...fields }` for a model to interpret. */
export const operation = (type, fields = {}) => fc.record({ type: fc.constant(type), ...fields });
