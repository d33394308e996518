// Two runs side by side, played back together.
import { element } from './element.js';
import { type Approach, APPROACHES, type Settings } from './settings.js';
import { DURATION, simulate } from './simulation.js';
import { drawTimeline, figuresAt } from './timeline.js';

const PLAYBACK_SPEED = 2;

export interface Pane {
  readonly approach: Approach;
  readonly timeline: HTMLElement;
}

const nextFrame = () => new Promise<number>((resolve) => requestAnimationFrame(resolve));

export function legend(kinds: Record<string, string>): HTMLElement {
  const keys = Object.entries(kinds).map(([className, text]) => element('span', { className }, text));
  return element('div', { className: 'legend' }, 'A row for each call:', ...keys);
}

export class Stage {
  /** The result in words, once it is in, for a screen reader. */
  readonly status = element('p', { role: 'status', className: 'spoken' });
  readonly #panes: Pane[];
  #showing = new AbortController();

  constructor(panes: Pane[]) {
    this.#panes = panes;
  }

  /** Replaces what is being shown. Unless it `plays`, it goes straight to the end. */
  show(settings: Settings, { plays }: { plays: boolean }): void {
    this.#showing.abort();
    const { signal } = (this.#showing = new AbortController());
    this.status.textContent = '';
    const isStill = !plays || matchMedia('(prefers-reduced-motion: reduce)').matches;
    this.#run(settings, isStill, signal).catch((error) => signal.aborted || reportError(error));
  }

  async #run(settings: Settings, isStill: boolean, signal: AbortSignal): Promise<void> {
    const runs = await Promise.all(
      this.#panes.map(async ({ approach, timeline }) => {
        const { label, code } = APPROACHES[approach];
        return { label, timeline, calls: await simulate(code(settings), settings, signal) };
      }),
    );
    const start = await nextFrame();
    for (let now = -1; now < DURATION;) {
      now = isStill ? DURATION : Math.min(DURATION, ((await nextFrame()) - start) * PLAYBACK_SPEED);
      signal.throwIfAborted();
      for (const { timeline, calls } of runs) timeline.innerHTML = drawTimeline(calls, settings, now);
    }
    const results = runs.map(({ label, calls }) => {
      const figures = Object.entries(figuresAt(calls, settings, DURATION));
      return `${label}: ${figures.map((figure) => figure.join(' ')).join(', ')}.`;
    });
    this.status.textContent = results.join(' ');
  }
}
