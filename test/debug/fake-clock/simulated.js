// The library, with a watcher that follows a test's fake clock. The watcher takes its timers as it is loaded, so this
// must be the first to load it. That is why these tests have a folder, and so a process, of their own.
import process from 'node:process';
import timers from 'node:timers';
import FakeTimers from '@sinonjs/fake-timers';

const real = {
  setTimeout: timers.setTimeout,
  setInterval: timers.setInterval,
  clearInterval: timers.clearInterval,
};
const { uptime } = process;
let clock;
for (const name of Object.keys(real)) timers[name] = (...args) => (clock ? globalThis : real)[name](...args);
process.uptime = () => (clock ? performance.now() / 1_000 : uptime());
const { watch } = await import('../../../build/modules/debug/index.js');
export const waitline = await import('../../../build/modules/index.js');
Object.assign(timers, real);
process.uptime = uptime;

export const STALL_AFTER = 1_000;
export const sleep = (millis) => new Promise((resolve) => setTimeout(resolve, millis));
export const forever = () => new Promise(() => {});

/** Runs `test` watched, on a fake clock. `findings` are messages, and `runDry()` acts out the process's end. */
export async function watched(test) {
  clock = FakeTimers.install({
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
    clock = undefined;
  }
}
