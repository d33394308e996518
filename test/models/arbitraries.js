import fc from 'fast-check';
import { operation } from '../helpers/property.js';

const some = (fields) => fc.record(fields, { requiredKeys: [], noNullPrototype: true });

export const weight = fc.integer({ min: 1, max: 3 });
const priority = fc.integer({ min: -2, max: 2 });
const timeout = fc.integer({ min: 0, max: 3 });
const abortable = fc.boolean();
const plain = fc.constant({ abortable: false });

export const signalOptions = some({ abortable });
export const waitOptions = fc.oneof(plain, some({ abortable, timeout }));
export const takeOptions = fc.oneof(plain, some({ abortable, timeout, weight, priority }));
export const tryOptions = fc.option(some({ weight, priority }), { nil: undefined });
export const pick = fc.nat(20);

export const interruptions = [operation('abort', { pick }), operation('tick'), operation('microtask')];

/** One of `common`, and now and then one of `rare`, which would end a run early if it were as likely. */
export const mostly = (common, rare) =>
  fc.oneof({ weight: 60, arbitrary: fc.oneof(...common) }, { weight: 1, arbitrary: fc.oneof(...rare) });
