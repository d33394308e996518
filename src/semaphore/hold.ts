import { identity, ignore } from '../support/callbacks.js';
import { checkFunction } from '../support/checks.js';
import type { Core, Ending } from './core.js';
import { observer, runAs } from './observer.js';
import type { TakeOptions, Terms, TermsReader } from './options.js';
import type { Waiter } from './waiter.js';

type Work<R> = () => R | PromiseLike<R>;

/** A call of `do`. To save memory in a long line, one record is both the waiter and the result of its grant. */
interface DoCall<R> extends Waiter {
  readonly core: Core;
  readonly fn: Work<R>;
}

/** The `do` method of any primitive: waits for permits, and holds them while `fn` runs. */
export function hold<R>(
  core: Core,
  fn: Work<R>,
  options: TakeOptions | undefined,
  read: TermsReader,
  method: string,
): Promise<R> {
  try {
    checkFunction('fn', fn);
    const call = createDoCall(core, fn, read(options, method));
    const granted = core.admits(call.terms)
      ? Promise.resolve(core.grant(identity, call, call.terms.weight))
      : core.park<DoCall<R>>(call);
    // A reaction runs in the async context that it was registered in, which here is the caller's.
    return granted.then(runDoCall);
  } catch (error) {
    return Promise.reject(error);
  }
}

export function ending(held: Pick<Core, 'release'>, weight: number, holder?: object): Ending {
  return [
    (result) => (held.release(weight, holder), result),
    (error) => {
      held.release(weight, holder);
      throw error;
    },
  ];
}

/** Runs `fn` for a holder, and releases when it has settled, before the caller goes on. */
export function runThenRelease<R>(core: Core, holder: object, fn: Work<R>, end: Ending): Promise<R> {
  try {
    // The task's promise gets one `then` only: V8 ends an async stack trace at a promise that has two.
    return Promise.resolve(runAs(core, holder, fn)).then(end[0], end[1]);
  } catch (error) {
    return end[1](error);
  }
}

function createDoCall<R>(core: Core, fn: Work<R>, terms: Terms): DoCall<R> {
  const call: DoCall<R> = {
    terms,
    step: identity,
    argument: undefined,
    resolve: ignore,
    reject: undefined,
    stopWatching: undefined,
    previous: undefined,
    next: undefined,
    rank: undefined,
    core,
    fn,
  };
  call.argument = call;
  return call;
}

function runDoCall<R>(call: DoCall<R>): Promise<R> {
  const { core, terms } = call;
  // Only the watcher needs to know which call releases. Without it calls share one ending, which is a tenth faster.
  const end =
    terms.weight === 1 && observer === undefined
      ? (core.plainEnding ??= ending(core, 1))
      : ending(core, terms.weight, call);
  return runThenRelease(core, call, call.fn, end);
}
