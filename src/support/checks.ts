const MOST_FIELDS = 4;

export function braces(fields: string[]): string {
  return fields.length > 0 ? `{ ${fields.join(', ')} }` : '{}';
}

/** A short rendering that runs none of the value's own getters or methods. */
export function quote(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value === 'bigint') return `${value}n`;
  if (!isObject(value)) return String(value);
  const type = (Object.getPrototypeOf(value) as object | null)?.constructor?.name ?? 'Object';
  if (type !== 'Object') return `an instance of ${type}`;
  const fields = Object.keys(value).map((key) => {
    const field: unknown = Object.getOwnPropertyDescriptor(value, key)?.value;
    // Text is left out: settings that were passed in the wrong place may hold a password.
    return `${key}: ${isObject(field) || typeof field === 'string' ? '…' : quote(field)}`;
  });
  if (fields.length > MOST_FIELDS) fields.splice(MOST_FIELDS, Infinity, '…');
  return braces(fields);
}

export function complaint(name: string, expected: string, value: unknown): string {
  return `${name} must be ${expected}, got ${quote(value)}`;
}

export function isObject(value: unknown): value is object {
  return (typeof value === 'object' && value !== null) || typeof value === 'function';
}

export function hasMethods(value: unknown, ...names: PropertyKey[]): boolean {
  const members = value as Record<PropertyKey, unknown> | null | undefined;
  return names.every((name) => typeof members?.[name] === 'function');
}

/** For telling errors apart where they may come from another copy of this library, or from a user's queue. */
export function codeOf(error: unknown): unknown {
  return (error as { code?: unknown } | null | undefined)?.code;
}

export function checkNumber(
  name: string,
  value: unknown,
  expected: string,
  isValid: (value: number) => boolean,
): number {
  if (typeof value !== 'number') throw new TypeError(complaint(name, expected, value));
  if (!isValid(value)) throw new RangeError(complaint(name, expected, value));
  return value;
}

export function checkCount(name: string, value: unknown): number {
  return checkNumber(name, value, 'an integer >= 1', (count) => Number.isSafeInteger(count) && count >= 1);
}

export function checkLimit(name: string, value: unknown, least: 0 | 1): number {
  return checkNumber(
    name,
    value,
    `an integer >= ${least} or Infinity`,
    (limit) => limit === Infinity || (Number.isSafeInteger(limit) && limit >= least),
  );
}

export function checkTime(name: string, value: unknown): number {
  return checkNumber(name, value, 'a number of milliseconds >= 0', (millis) => millis >= 0);
}

export function checkPeriod(name: string, value: unknown): number {
  return checkNumber(
    name,
    value,
    'a finite number of milliseconds > 0',
    (millis) => millis > 0 && millis < Infinity,
  );
}

export function checkBoolean(name: string, value: unknown): void {
  if (typeof value !== 'boolean') throw new TypeError(complaint(name, 'a boolean', value));
}

/** The error for a value that is none of the strings that an option can be. */
export function unknownChoice(name: string, choices: string, value: unknown): Error {
  return new (typeof value === 'string' ? RangeError : TypeError)(complaint(name, choices, value));
}

export function checkFunction(name: string, value: unknown): void {
  if (typeof value !== 'function') throw new TypeError(complaint(name, 'a function', value));
}

export function checkOptionalFunction(name: string, value: unknown): void {
  if (value !== undefined) checkFunction(name, value);
}

export function checkOptions<Options extends object>(options: Options, name = 'options'): Options {
  if (typeof options !== 'object' || (options as unknown) === null) {
    throw new TypeError(complaint(name, 'an object', options));
  }
  // Ignoring a signal passed in place of `{ signal }` would leave a wait that cannot be cancelled.
  if ('aborted' in options) throw new TypeError(complaint(name, 'an object such as { signal }', options));
  return options;
}

/** Goes by shape, so that signals from another realm work. */
export function checkSignal(signal: AbortSignal | undefined, name = 'signal'): AbortSignal | undefined {
  if (
    signal === undefined ||
    (hasMethods(signal, 'addEventListener', 'removeEventListener') && 'aborted' in signal)
  )
    return signal;
  throw new TypeError(complaint(name, 'an AbortSignal', signal));
}

export function checkIterable(name: string, value: unknown): void {
  if (!hasMethods(value, Symbol.iterator)) throw new TypeError(complaint(name, 'iterable', value));
}

export function checkSource(name: string, value: unknown): void {
  if (!hasMethods(value, Symbol.asyncIterator) && !hasMethods(value, Symbol.iterator)) {
    throw new TypeError(complaint(name, 'iterable or async iterable', value));
  }
}
