import { asyncDispose } from '../support/dispose.js';

/**
 * Gives a class `[Symbol.asyncDispose]`, under the fallback key where the host has no such symbol. The class declares
 * the member under its standard name, since users' types must not see the fallback.
 */
export function closeOnDispose(prototype: { close(): Promise<void> }): void {
  Object.defineProperty(prototype, asyncDispose, {
    configurable: true,
    writable: true,
    value(this: typeof prototype) {
      return this.close();
    },
  });
}
