// A copy of the library whose watcher follows a test's fake clock. The real one takes its timers as it is loaded.
import process from 'node:process';
import timers from 'node:timers';
import FakeTimers from '@sinonjs/fake-timers';

const real = {
  setTimeout: timers.setTimeout,
  setInterval: timers.setInterval,
  clearInterval: timers.clearInterval,
};
const { uptime } = process;
for (const name of Object.keys(real)) timers[name] = (...args) => globalThis[name](...args);
process.uptime = () => performance.now() / 1_000;
const { watch } = await import('../../build/modules/debug/index.js');
export const waitline = await import('../../build/modules/index.js');
Object.assign(timers, real);
process.uptime = uptime;

export const STALL_AFTER = 1_000;
export const sleep = (millis) => new Promise((resolve) => setTimeout(resolve, millis));
export const forever = () => new Promise(() => {});

/** Runs `test` watched, on a fake clock. `findings` are messages, and `runDry()` acts out the process's end. */
export async function watched(test) {
  const clock = FakeTimers.install({
    toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval', 'performance'],
  });
  const listeners = () => ['beforeExit', 'exit'].flatMap((event) => process.listeners(event));
  const [before, findings] = [listeners(), []];
  const watcher = watch({ stallAfter: STALL_AFTER, onFinding: ({ message }) => findings.push(message) });
  const added = listeners().filter((listener) => !before.includes(listener));
  try {
    return await test({ clock, watcher, findings, runDry: () => added.forEach((listener) => listener()) });
  } finally {
    watcher.stop();
    clock.uninstall();
  }
}
