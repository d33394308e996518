// Declared here because the source is compiled without Node's types, which keeps the main entry free of them.
declare module 'node:crypto' {
  export function createHash(algorithm: 'sha1'): {
    update(text: string): { digest(encoding: 'hex'): string };
  };
  export function randomBytes(size: number): { toString(encoding: 'hex'): string };
}

declare module 'node:timers' {
  export interface Timeout {
    ref(): void;
    unref(): void;
  }
  export function setTimeout(callback: () => void, millis: number): Timeout;
  export function clearTimeout(timeout: Timeout | undefined): void;
  export function setImmediate(callback: () => void): unknown;
}
