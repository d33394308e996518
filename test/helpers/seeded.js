/** Returns `below(bound)`, which gives the same run of whole numbers for the same seed. */
export function seeded(seed) {
  let state = seed;
  return (bound) =>
    Math.floor(((state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0) / 2 ** 32) * bound);
}
