// The little of Node that this folder uses, so that the library builds without Node's types. Bun and Deno have it too.
declare module 'node:async_hooks' {
  export class AsyncLocalStorage<Store> {
    getStore(): Store | undefined;
    run<R>(store: Store, fn: () => R): R;
    disable(): void;
  }
}

declare module 'node:console' {
  export class Console {
    constructor(stream: unknown);
    error(text: string): void;
  }
}

declare module 'node:fs' {
  export function readFileSync(path: string, encoding: 'utf8'): string;
  export function writeFileSync(path: string, text: string): void;
}

declare module 'node:path' {
  export const sep: string;
  export function parse(path: string): { dir: string; name: string; ext: string };
  export function join(...parts: string[]): string;
  export function resolve(path: string): string;
}

declare module 'node:process' {
  const process: {
    readonly env: Record<string, string | undefined>;
    readonly stderr: unknown;
    readonly uptime: () => number;
    cwd(): string;
    on(event: 'beforeExit' | 'exit', listener: () => void): void;
    prependListener(event: 'exit', listener: () => void): void;
    off(event: 'beforeExit' | 'exit', listener: () => void): void;
  };
  export default process;
}

declare module 'node:timers' {
  export interface Timer {
    unref(): Timer;
  }
  const timers: {
    readonly setInterval: (callback: () => void, millis: number) => Timer;
    readonly setTimeout: (callback: () => void, millis: number) => Timer;
    readonly clearInterval: (timer: Timer) => void;
  };
  export default timers;
}

declare module 'node:url' {
  export function fileURLToPath(url: string): string;
}

declare module 'node:worker_threads' {
  export const isMainThread: boolean;
  export const threadId: number;
}
