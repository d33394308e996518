/** An `AbortController` as React Native has it: its signal has no `reason` and no `throwIfAborted`. */
export class OlderController {
  signal = Object.assign(new EventTarget(), { aborted: false });

  abort() {
    if (this.signal.aborted) return;
    this.signal.aborted = true;
    this.signal.dispatchEvent(new Event('abort'));
  }
}
