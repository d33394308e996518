// What the reader has chosen, as the query of the page's address, so that it can be shared and gone back to.
import { type Approach, type Settings, SLIDERS, type SliderName } from './settings.js';
import { type View, VIEWS } from './views.js';

export interface Scene {
  readonly view: View;
  settings: Settings;
  approaches: [Approach, Approach];
}

const CLIENTS = ['first', 'second'] as const;

/** What a view opens with. */
export function openingScene(view: View): Scene {
  const [first, second] = view.approaches;
  return { view, settings: { ...view.settings, ...view.presets[0].settings }, approaches: [first, second] };
}

function fieldsOf({ view, settings, approaches }: Scene): [string, string][] {
  return [
    ...(['server', ...view.sliders] as const).map((name): [string, string] => [name, `${settings[name]}`]),
    ...CLIENTS.map((name, index): [string, string] => [name, `${approaches[index]}`]),
  ];
}

/** It names the view, and what differs from the view's opening. */
export function queryOf(scene: Scene): string {
  const usual = new Map(fieldsOf(openingScene(scene.view)));
  const changed = fieldsOf(scene).filter(([name, value]) => usual.get(name) !== value);
  return `?${new URLSearchParams([['view', scene.view.id], ...changed])}`;
}

function stopsOf(name: SliderName): number[] {
  const { min, max, step } = SLIDERS[name];
  return Array.from({ length: (max - min) / step + 1 }, (_, index) => min + index * step);
}

/** A value that no control can show is `ignored`. Fields that are not ours, such as a tracker's, are passed over. */
export function readQuery(query: string): { scene: Scene; ignored: string[] } {
  const fields = new URLSearchParams(query);
  const ignored: string[] = [];
  function read<Value>(name: string, allowed: readonly Value[], usual: Value): Value {
    const text = fields.get(name);
    const value = allowed.find((each) => `${each}` === text);
    if (text !== null && value === undefined) ignored.push(`${name}=${text}`);
    return value ?? usual;
  }
  const viewId = read(
    'view',
    VIEWS.map(({ id }) => id),
    '',
  );
  const scene = openingScene(VIEWS.find(({ id }) => id === viewId) ?? VIEWS[0]);
  const { view, settings, approaches } = scene;
  const servers = view.presets.map((preset) => preset.settings.server ?? settings.server);
  settings.server = read('server', servers, settings.server);
  for (const name of view.sliders) settings[name] = read(name, stopsOf(name), settings[name]);
  for (const index of [0, 1] as const)
    approaches[index] = read(CLIENTS[index], view.approaches, approaches[index]);
  return { scene, ignored };
}
