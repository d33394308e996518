// The one hook through which `waitline/debug` sees every primitive, and all that it knows of them.
import type { Waiter } from './waiter.js';

/** What a core's permits stand for, in the words of a message. Nothing is decided by it. */
export type Resource =
  | 'a permit'
  | 'the lock'
  | 'its keys'
  | 'quota'
  | 'room'
  | 'a slot'
  | 'an element'
  | 'a worker'
  | 'idleness'
  | 'closing'
  | 'Redis';

/**
 * What ends a wait.
 * - `held`: a holder's release. With a capacity of 0 the core is paused instead.
 * - `signal`: the same while there are holders. With none, the permits are signals that anyone may send.
 * - `limits`: the release of whoever fills one of several limits, or else time. The step's argument is a {@link Claim}.
 * - `slot`: the removal of a stored element.
 * - `time`: time alone. The waiter may have a method `waitsFor`, which says for what in the words of a resource.
 * - `element`, `idle`: other work of the program, which may take any time.
 */
export type WaitKind = 'held' | 'signal' | 'limits' | 'slot' | 'time' | 'element' | 'idle';

/** Tells a user which primitive a core belongs to. The cores of one primitive's keys share it. */
export interface Label {
  /** The public class, or the function that made a stream. */
  readonly owner: string;
  readonly resource: Resource;
  /** Left out where the waits are the library's own, or depend on other processes. Those are not watched. */
  readonly kind?: WaitKind | undefined;
  /** For elements that are lent out: the slots that they keep meanwhile. */
  readonly slots?: Label;
  /** Whether, just now, time alone will move this core's line. */
  readonly waitsForTime?: () => boolean;
}

export interface ObservedCore {
  readonly label: Label;
  readonly key: unknown;
  readonly capacity: number;
  readonly taken: number;
  readonly waiting: number;
  readonly closed: boolean;
}

/** A call that takes from several limits. It waits in the core of its key, and is held in another. */
export interface Claim {
  readonly state: { readonly key: unknown; readonly usages: readonly ClaimedLimit[] };
  readonly weights: readonly number[];
  /** Whether the user gets a permit to release. */
  readonly startsAtGrant: boolean;
}

export interface ClaimedLimit {
  readonly settings: { readonly name: string; readonly perKey: boolean };
  readonly isHeldToEnd: boolean;
  needsRelease(weight: number): boolean;
}

/** A holder is whatever the step of its grant returned: a permit, or the record of a `do`. */
export interface CoreObserver {
  made(label: Label): void;
  joined(core: ObservedCore, waiter: Waiter): void;
  /** Without a waiter it was granted at once, and the caller is still on the stack. */
  granted(
    core: ObservedCore,
    weight: number,
    argument: unknown,
    holder: unknown,
    waiter: Waiter | undefined,
  ): void;
  released(core: ObservedCore, weight: number, holder: object | undefined): void;
  /** Calls `fn`, whose waits are then the holder's. */
  run<R>(core: ObservedCore, holder: object, fn: () => R): R;
  called(method: string, options: unknown, known: string): void;
}

export let observer: CoreObserver | undefined;

export function observe(next: CoreObserver | undefined): void {
  observer = next;
}

/** Runs the user's work for a holder of one of the core's permits. */
export function runAs<R>(core: ObservedCore, holder: object, fn: () => R): R {
  return observer === undefined ? fn() : observer.run(core, holder, fn);
}

/**
 * Lets the watcher report the options that a method would ignore. Every public method, function and constructor that
 * takes options calls it once, before its first `await`, while the user's line is on the stack:
 *
 *     noteOptions('WorkQueue.queue', options, 'signal timeout delay');
 *
 * A constructor is named `'new WorkQueue'`. `known` has spaces between the names, and is a constant, so that a call
 * allocates nothing. `options` may be any value, and nothing is thrown. Shared helpers do not call it, since they see
 * only part of a method's options. test/debug/unknown-options.node.test.js compares each list with the method's type.
 */
export function noteOptions(method: string, options: unknown, known: string): void {
  observer?.called(method, options, known);
}
