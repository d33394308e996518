/** The signals of one operator's running calls. */
export class CallSignals {
  readonly controllers = new Set<AbortController>();
  fired: { reason: unknown } | undefined;

  fire(reason: unknown): void {
    this.fired ??= { reason };
    for (const controller of this.controllers) controller.abort(this.fired.reason);
    this.controllers.clear();
  }
}

/**
 * A mapper's second argument. A controller costs microseconds, so it is made when `signal` is first read. Each call
 * has its own: on a shared one, the mappers' listeners would pile up and raise a warning.
 */
export class CallContext {
  readonly index: number;
  // Dropped when the call finishes in time, so that its signal never fires.
  #signals: CallSignals | undefined;
  #controller: AbortController | undefined;

  constructor(index: number, signals: CallSignals) {
    this.index = index;
    this.#signals = signals;
  }

  get signal(): AbortSignal {
    if (this.#controller === undefined) {
      this.#controller = new AbortController();
      if (this.#signals?.fired === undefined) this.#signals?.controllers.add(this.#controller);
      else this.#controller.abort(this.#signals.fired.reason);
    }
    return this.#controller.signal;
  }

  /** Static, to keep it off the object that the mapper sees. */
  static finish(context: CallContext): void {
    if (context.#controller !== undefined) context.#signals?.controllers.delete(context.#controller);
    if (context.#signals?.fired === undefined) context.#signals = undefined;
  }
}
