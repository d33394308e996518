import { appendFileSync, readFileSync, truncateSync } from 'node:fs';

/** Whether it is the beginning of a line that `save` writes, whatever the prompt and the answer. */
function isCutShort(line: string): boolean {
  const betweenQuotes = line.replace(/\\.?/g, '').split('"');
  const withoutTexts = betweenQuotes.map((part, index) => (index === 3 || index === 7 ? '' : part));
  return '{"prompt":"","answer":""}'.startsWith(withoutTexts.join('"'));
}

function promptIn(line: string): string | undefined {
  try {
    const { prompt, answer } = JSON.parse(line) as Record<string, unknown>;
    return typeof prompt === 'string' && typeof answer === 'string' ? prompt : undefined;
  } catch {
    return undefined;
  }
}

/** The saved answers: a line of JSON for each, in the order in which they came. */
export class Answers {
  /** How many this run has saved. */
  added = 0;
  readonly #path: string;
  readonly #answered = new Set<string>();
  /** Whether a write has failed, and may have left part of a line, which must stay the last. */
  #failure: unknown;

  /** Reads the file, or creates it. It changes no file that is not one of answers. */
  constructor(path: string) {
    this.#path = path;
    const bytes = readFileSync(path, { flag: 'a+' });
    const lines = bytes.toString().split('\n');
    for (const [index, untrimmed] of lines.entries()) {
      const line = untrimmed.trim();
      if (line === '') continue;
      const prompt = promptIn(line);
      const isLast = index === lines.length - 1;
      if (prompt !== undefined) {
        this.#answered.add(prompt);
        if (isLast) appendFileSync(path, '\n');
      } else if (isLast && line.startsWith('{') && isCutShort(line)) {
        // A crash or a full disk cut this line short, so its prompt is asked again.
        truncateSync(path, bytes.lastIndexOf('\n') + 1);
      } else {
        throw new Error(`line ${index + 1} of ${path} is not a saved answer. Mend it, or name another file.`);
      }
    }
  }

  has(prompt: string): boolean {
    return this.#answered.has(prompt);
  }

  /** Writes at once, so that no answer is only in memory when the process ends. */
  save(prompt: string, answer: string): void {
    if (this.#failure) throw this.#failure;
    try {
      appendFileSync(this.#path, `${JSON.stringify({ prompt, answer })}\n`);
    } catch (error) {
      throw (this.#failure = error);
    }
    this.#answered.add(prompt);
    this.added++;
  }
}
