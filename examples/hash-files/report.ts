const ESCAPES: Record<string, string> = { '\\': '\\\\', '\n': '\\n', '\r': '\\r' };

/** As sha256sum prints it: a leading backslash tells that the name is escaped. */
export function checksumLine(digest: string, path: Buffer): Buffer {
  // latin1 maps each byte to one character and back.
  const name = path.toString('latin1');
  const escaped = name.replace(/[\\\n\r]/g, (character) => ESCAPES[character] ?? character);
  return Buffer.from(`${escaped === name ? '' : '\\'}${digest}  ${escaped}\n`, 'latin1');
}

/** Progress, failures and the summary, all on standard error. */
export class Report {
  failures = 0;
  #files = 0;
  #shownAt = -Infinity;

  hashed(): void {
    this.#files++;
    if (!process.stderr.isTTY || performance.now() - this.#shownAt < 100) return;
    this.#shownAt = performance.now();
    // The cursor goes back to the margin, so that the next line, which is longer, covers this one.
    process.stderr.write(`hashed ${this.#files}…\r`);
  }

  readonly failed = (path: Buffer | string, error: unknown): void => {
    this.failures++;
    const [cause] = (error as Error).message.split(',');
    console.error(`hash-files: ${JSON.stringify(path.toString())}: ${cause}`);
  };

  summarise(stopped: boolean): void {
    const seconds = (performance.now() / 1000).toFixed(1);
    const files = `${this.#files} ${this.#files === 1 ? 'file' : 'files'}`;
    console.error(`${stopped ? 'stopped: ' : ''}hashed ${files} in ${seconds} s, ${this.failures} failed`);
  }
}
