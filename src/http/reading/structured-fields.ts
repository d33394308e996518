/** A member of a header's list: `"name";r=5;t=30`, or `remaining=5`, whose key is then among its own parameters. */
export interface Member {
  readonly name: string;
  readonly parameters: Map<string, string>;
}

const STRING = /"(?:[^"\\]|\\["\\])*"/.source;
// A byte sequence, as in `pk=:YQ==:`, may hold "=".
const PART = new RegExp(`[ \\t]*(${STRING}|[^\\s",;=]+)(?:=(${STRING}|[^\\s",;]+))?[ \\t]*([,;]|$)`, 'y');
// The engine's stack limits what a pattern can match, and no real header comes near this.
const LONGEST = 65_536;

const unquoted = (text: string): string =>
  text[0] === '"' ? text.slice(1, -1).replace(/\\(.)/g, '$1') : text;

/** Reads a list or a dictionary of RFC 9651, with values left as text. A malformed field has no members. */
export function parseMembers(text: string): Member[] {
  const members: Member[] = [];
  let separator = ',';
  for (PART.lastIndex = 0; separator !== '';) {
    const part = text.length > LONGEST ? null : PART.exec(text);
    if (part === null) return [];
    const [, key, value = '', next] = part as unknown as [string, string, string | undefined, string];
    if (separator === ',') members.push({ name: unquoted(key), parameters: new Map() });
    if (value !== '') members.at(-1)?.parameters.set(key, unquoted(value));
    separator = next;
  }
  return members;
}
