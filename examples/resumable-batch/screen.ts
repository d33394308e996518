import { clearLine, createInterface, cursorTo, type Interface } from 'node:readline';

/** A progress line, after which the user can type. Without a terminal, it is printed once a second. */
export class Screen {
  readonly #input: Interface;
  readonly #timer: NodeJS.Timeout;
  readonly #progress: () => string;
  #hasPrompt = Boolean(process.stdin.isTTY && process.stdout.isTTY);

  constructor(progress: () => string, onLine: (line: string) => void) {
    this.#progress = progress;
    this.#input = createInterface({ input: process.stdin, output: process.stdout, terminal: this.#hasPrompt })
      .on('line', (line) => {
        if (line.trim() !== '') onLine(line.trim());
      })
      // In a terminal, readline takes the key that would have sent the signal.
      .on('SIGINT', () => process.emit('SIGINT', 'SIGINT'))
      .on('close', () => {
        this.#erase();
        this.#hasPrompt = false;
      });
    this.#timer = setInterval(() => (this.#hasPrompt ? this.#draw() : console.log(progress())), 1_000);
    this.#draw();
  }

  print(line: string): void {
    this.#erase();
    console.log(line);
    this.#draw();
  }

  close(): void {
    clearInterval(this.#timer);
    this.#input.close();
  }

  #draw(): void {
    if (!this.#hasPrompt) return;
    this.#input.setPrompt(`${this.#progress()} > `);
    this.#input.prompt(true);
  }

  #erase(): void {
    if (!this.#hasPrompt) return;
    cursorTo(process.stdout, 0);
    clearLine(process.stdout, 0);
  }
}
