// Two runs side by side, played back together.
import { element } from '../element.js';
import type { Scene } from './address.js';
import { APPROACHES } from './settings.js';
import { simulate } from './simulation.js';
import { drawTimeline, figuresAt, KINDS, lastEnd, type Run } from './timeline.js';
import type { View } from './views.js';

const PLAYBACK_MILLIS = 4_000;

const nextFrame = () => new Promise<number>((resolve) => requestAnimationFrame(resolve));

export function legend({ kinds }: View): HTMLElement {
  const keys = kinds.map((kind) => element('span', { className: kind }, KINDS[kind]));
  const outage = element('span', { className: 'outage' }, 'outage');
  return element('div', { className: 'legend' }, 'A row for each call:', ...keys, outage);
}

function inWords(run: Run): HTMLElement {
  const words = figuresAt(run, run.duration).map((figure) => figure.join(' ').replaceAll(' ', '\u00a0'));
  return element('p', {}, element('strong', {}, `${run.label}: `), `${words.join(', ')}.`);
}

async function runsOf(
  { view: { kinds, figures }, settings, approaches }: Scene,
  signal: AbortSignal,
): Promise<Run[]> {
  const simulated = await Promise.all(
    approaches.map(async (approach) => {
      const { label, code } = APPROACHES[approach];
      return { label, calls: await simulate(code(settings), settings, signal) };
    }),
  );
  const end = lastEnd(simulated.flatMap(({ calls }) => calls));
  const duration = Math.min(settings.duration, Math.ceil(end / 1_000) * 1_000);
  return simulated.map((each) => ({ ...each, settings, kinds, figures, duration }));
}

export class Stage {
  readonly panes = element('div', { className: 'panes' });
  /** The result in words: for a screen reader, and for a phone, where the panes are out of the sliders' sight. */
  readonly summary = element('div', { role: 'status', className: 'summary' });
  readonly #root: HTMLElement;
  readonly #timelines: HTMLElement[] = [];
  #showing = new AbortController();

  /** There is a pane for each heading. The `data-state` of `root` tells the styles whether the figures are current. */
  constructor(root: HTMLElement, headings: HTMLElement[]) {
    this.#root = root;
    for (const heading of headings) {
      const timeline = element('div', { className: 'timeline' });
      this.#timelines.push(timeline);
      this.panes.append(
        element('section', {}, heading, timeline, element('p', { className: 'stale' }, 'Computing…')),
      );
    }
  }

  /** Replaces what is being shown. Unless it `plays`, it goes straight to the end. */
  show(scene: Scene, { plays }: { plays: boolean }): void {
    this.#showing.abort();
    const { signal } = (this.#showing = new AbortController());
    this.#root.dataset.state = 'computing';
    this.#root.classList.toggle('has-outage', scene.settings.outage > 0);
    const isStill = !plays || matchMedia('(prefers-reduced-motion: reduce)').matches;
    runsOf({ ...scene, settings: { ...scene.settings } }, signal)
      .then((runs) => this.#play(runs, isStill, signal))
      .catch((error) => signal.aborted || reportError(error));
  }

  async #play(runs: Run[], isStill: boolean, signal: AbortSignal): Promise<void> {
    const start = await nextFrame();
    signal.throwIfAborted();
    this.summary.replaceChildren(...runs.map(inWords));
    for (let now = start; !signal.aborted; now = await nextFrame()) {
      const share = isStill ? 1 : Math.min(1, (now - start) / PLAYBACK_MILLIS);
      this.#timelines.forEach((timeline, index) => {
        const run = runs[index] as Run;
        timeline.innerHTML = drawTimeline(run, share * run.duration);
      });
      this.#root.dataset.state = share < 1 ? 'playing' : 'done';
      if (share === 1) return;
    }
  }
}
