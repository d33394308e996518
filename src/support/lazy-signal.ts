import { abortWith, whenAborted } from './abort.js';

/** The second argument of a user's function, before its signal has been read. */
interface Unfilled {
  signal: AbortSignal | undefined;
}

/** A signal that is made when it is first read: a controller costs microseconds, and most callers never look. */
export class LazySignal implements ProxyHandler<Unfilled> {
  fired: { reason: unknown } | undefined;
  #controller: AbortController | undefined;
  #stopListening: (() => void) | undefined;
  #parent: { readonly signal: AbortSignal | undefined } | undefined;

  /** @param parent - Its signal, which is not read before this one is, fires this one too. */
  constructor(parent?: { readonly signal: AbortSignal | undefined }) {
    this.#parent = parent;
  }

  get signal(): AbortSignal {
    if (this.#controller === undefined) {
      this.#controller = new AbortController();
      if (this.fired) this.fire();
      else this.#stopListening = whenAborted(this.#parent?.signal, (reason) => this.fire(reason));
    }
    return this.#controller.signal;
  }

  /** The first reason counts. */
  fire(reason?: unknown): void {
    this.fired ??= { reason };
    if (this.#controller !== undefined) abortWith(this.#controller, this.fired.reason);
  }

  /** Lets go of the parent, which may live much longer. From now on it does not fire this signal. */
  detach(): void {
    this.#parent = undefined;
    this.#stopListening?.();
  }

  /**
   * A view of `context` that fills in this signal when it is first read or copied, as by `{ ...context }`. A getter on
   * the prototype would not be copied, and defining one on each context halves the speed of `mapAll`.
   */
  into<Context extends Unfilled>(context: Context): Context & { signal: AbortSignal } {
    return new Proxy<Context>(context, this) as Context & { signal: AbortSignal };
  }

  // The traps of that proxy. They are here to spare each call a handler object.
  get(context: Unfilled, key: PropertyKey): unknown {
    return key === 'signal' ? (context.signal ??= this.signal) : context[key as never];
  }

  getOwnPropertyDescriptor(context: Unfilled, key: PropertyKey): PropertyDescriptor | undefined {
    this.get(context, key);
    return Reflect.getOwnPropertyDescriptor(context, key);
  }
}

const OWN_SIGNAL: PropertyDescriptor = {
  enumerable: true,
  configurable: true,
  get(this: object): unknown {
    return Reflect.get(Object.getPrototypeOf(this) as object, 'signal', this);
  },
};

/** Lets `{ ...object }` copy the `signal` getter of its class, where methods with private fields rule out a proxy. */
export function exposeSignal(object: { readonly signal: AbortSignal }): void {
  Object.defineProperty(object, 'signal', OWN_SIGNAL);
}
