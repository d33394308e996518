// Two runs side by side, played back together.
import { element } from './element.js';
import { type Approach, APPROACHES, type Settings } from './settings.js';
import { simulate } from './simulation.js';
import { drawTimeline, figuresAt, KINDS, lastEnd } from './timeline.js';
import type { View } from './views.js';

const PLAYBACK_MILLIS = 4_000;

export interface Pane {
  readonly approach: Approach;
  readonly timeline: HTMLElement;
}

const nextFrame = () => new Promise<number>((resolve) => requestAnimationFrame(resolve));

export function legend({ kinds }: View): HTMLElement {
  const keys = kinds.map((kind) => element('span', { className: kind }, KINDS[kind]));
  return element('div', { className: 'legend' }, 'A row for each call:', ...keys);
}

export class Stage {
  /** The result in words, once it is in, for a screen reader. */
  readonly status = element('p', { role: 'status', className: 'spoken' });
  readonly #view: View;
  readonly #panes: Pane[];
  #showing = new AbortController();

  constructor(view: View, panes: Pane[]) {
    this.#view = view;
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
    const simulated = await Promise.all(
      this.#panes.map(async ({ approach, timeline }) => {
        const { label, code } = APPROACHES[approach];
        return { label, timeline, calls: await simulate(code(settings), settings, signal) };
      }),
    );
    const end = lastEnd(simulated.flatMap(({ calls }) => calls));
    const duration = Math.min(settings.duration, Math.ceil(end / 1_000) * 1_000);
    const { kinds, figures } = this.#view;
    const runs = simulated.map((each) => ({ ...each, settings, kinds, figures, duration }));
    const start = await nextFrame();
    for (let share = 0; share < 1;) {
      share = isStill ? 1 : Math.min(1, ((await nextFrame()) - start) / PLAYBACK_MILLIS);
      signal.throwIfAborted();
      for (const run of runs) run.timeline.innerHTML = drawTimeline(run, share * duration);
    }
    const results = runs.map((run) => {
      const words = figuresAt(run, duration).map((figure) => figure.join(' '));
      return `${run.label}: ${words.join(', ')}.`;
    });
    this.status.textContent = results.join(' ');
  }
}
