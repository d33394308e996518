// An error tells the user which of their calls it belongs to.
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { retry, Semaphore, TimeoutError } from 'waitline';
import { rejection } from '../helpers/async.js';
import { exclusiveRunners, sharedRunners, waitingMethods } from './subjects.js';

describe('a timeout', () => {
  // The subject for tryTakeWithin makes its own error.
  const methods = Object.entries(waitingMethods).filter(
    ([name, { timeouts }]) => timeouts !== false && !name.includes('Within'),
  );

  for (const [name, { create, call = name.replace(/,.*/, '').replace('#', '.') }] of methods) {
    it(`of ${name} names the call, and what it waited for`, async () => {
      for (const timeout of [0, 1]) {
        const { message } = await rejection(create().wait({ timeout }));
        expect(message).to.match(
          new RegExp(`^${call}\\(\\) gave up waiting for [a-z ]+ after ${timeout} ms$`),
        );
      }
    });
  }

  const direct = methods.map(([name, { create }]) => [name, (options) => create().wait(options)]);
  const viaDo = Object.entries(exclusiveRunners).map(([name, create]) => {
    const run = create();
    return [name, (options) => (void run(() => new Promise(() => {})), run(String, options))];
  });
  // The subjects for do and with hide its promise behind one of their own.
  for (const [name, wait] of new Map([
    ...direct.filter(([each]) => !/#(do|read|with)\b/.test(each)),
    ...viaDo,
  ])) {
    it(`of ${name} has the callers in its stack, and no timer`, async () => {
      const innerCaller = async (timeout) => void (await wait({ timeout }));
      const outerCaller = async (timeout) => void (await innerCaller(timeout));
      const { stack } = await rejection(outerCaller(1));
      expect(stack).to.match(/^TimeoutError: .*gave up[^]*innerCaller[^]*outerCaller/);
      expect(stack).not.to.match(/Timeout\._onTimeout|listOnTimeout/);
    });
  }

  it("leaves alone another wait's timeout that arrives as a signal's reason", async () => {
    const [controller, reason] = [new AbortController(), new TimeoutError('from elsewhere')];
    const { stack } = reason;
    const waiting = new Semaphore().take({ signal: controller.signal, timeout: 60_000 });
    controller.abort(reason);
    expect((await rejection(waiting)).stack).to.equal(stack);
  });
});

describe('the async stack of a task that throws after an await goes on to the callers of', () => {
  const runners = {
    ...exclusiveRunners,
    ...sharedRunners,
    retry: () => (fn) => retry(fn, { maxAttempts: 1 }),
  };
  for (const [name, create] of Object.entries(runners)) {
    it(name, async () => {
      const run = create();
      const task = async () => {
        await sleep(1);
        throw new Error('broken');
      };
      const innerCaller = async () => void (await run(task));
      const outerCaller = async () => void (await innerCaller());
      for (const { stack } of await Promise.all([outerCaller(), outerCaller()].map(rejection)))
        expect(stack).to.match(/task[^]*innerCaller[^]*outerCaller/);
    });
  }
});
