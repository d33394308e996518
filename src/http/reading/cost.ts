/** What the body of a request to a language model tells of its cost. */
export interface Estimate {
  readonly model: string;
  /** Tokens in the prompt. */
  readonly input: number;
  /** The most tokens that it asks for. */
  readonly output: number;
}

const TOKENS = /^((in|out)put-)?tokens(-(minute|hour|day))?$/;
const CHARACTERS_PER_TOKEN = 4;
/** An image or a file as base64, in a `data:` URL or a `data` field. */
const INLINE_FILE = /(?:;base64,|"data": ?")[\w+/=\\-]*/g;
/** About what a large image costs, however many bytes it has. */
const FILE_TOKENS = 1_600;
/** A guess at a reply's length, where only what is generated counts. `remaining` soon shows the truth. */
const LIKELY_OUTPUT = 500;

export function countsTokens(quota: string): boolean {
  return TOKENS.test(quota);
}

export function estimate(body: string): Estimate {
  let fields: Record<string, unknown> = {};
  try {
    fields = Object(JSON.parse(body)) as typeof fields;
  } catch {
    // Its length is all that it tells.
  }
  let { length } = body;
  for (const [file] of body.matchAll(INLINE_FILE))
    length -= Math.max(0, file.length - FILE_TOKENS * CHARACTERS_PER_TOKEN);
  const { model } = fields;
  const most = fields['max_tokens'] ?? fields['max_completion_tokens'] ?? fields['max_output_tokens'];
  return {
    model: typeof model === 'string' ? model.slice(0, 200) : '',
    input: Math.ceil(length / CHARACTERS_PER_TOKEN),
    output: Number.isFinite(most) ? Math.max(0, most as number) : 0,
  };
}

/** What a request to that path is expected to spend of a quota of tokens. */
export function tokensOf(quota: string, { input, output }: Estimate, path: string): number {
  const likely = Math.min(output, LIKELY_OUTPUT);
  if (quota.startsWith('input')) return input;
  if (quota.startsWith('output')) return likely;
  // Anthropic charges what is used. OpenAI charges the larger of the two, at the start.
  return path.endsWith('/messages') ? input + likely : Math.max(input, output);
}
