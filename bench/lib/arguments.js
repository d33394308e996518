import { parseArgs } from 'node:util';

/** Reads `[WORKLOAD...] [--rounds N]`, and any further flags. */
export function readArguments(workloads, flags = {}) {
  const options = { rounds: { type: 'string', default: '5' }, ...flags };
  const { positionals, values } = parseArgs({ allowPositionals: true, options });
  const unknown = positionals.find((key) => !Object.hasOwn(workloads, key));
  if (unknown) throw new Error(`No workload "${unknown}". There are: ${Object.keys(workloads).join(', ')}`);
  if (!/^[1-9]\d*$/.test(values.rounds))
    throw new Error(`--rounds must be an integer >= 1, got "${values.rounds}"`);
  return {
    ...values,
    keys: positionals.length > 0 ? positionals : Object.keys(workloads),
    rounds: Number(values.rounds),
  };
}
