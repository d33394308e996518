// Puts the playground into its page, and a preview of its first view into the site's first page.
import { element } from './element.js';
import './playground.css';
import { type Approach, APPROACHES, SLIDERS, type SliderName } from './settings.js';
import { legend, Stage } from './stage.js';
import { type Preset, type View, VIEWS } from './views.js';

const highlighted = (code: string) =>
  code
    .replaceAll('>', '&gt;')
    .replace(
      /\b(async|await|const|if|new|return|throw)\b|('\w+'|\b\d+)/g,
      (word, keyword) => `<span class="${keyword ? 'keyword' : 'literal'}">${word}</span>`,
    );

function slider(name: SliderName) {
  const { group, label, min, max, step, unit } = SLIDERS[name];
  const input = element('input', { type: 'range', name, min: `${min}`, max: `${max}`, step: `${step}` });
  const shown = element('span', { ariaHidden: 'true' });
  const set = (value: number): void => {
    input.valueAsNumber = value;
    shown.textContent = input.ariaValueText = input.value + unit;
  };
  return { name, group, input, set, node: element('label', {}, label, shown, input) };
}

function editablePane(ariaLabel: string, approaches: Approach[], first: Approach) {
  const options = approaches.map((value) =>
    element('option', { value, selected: value === first }, APPROACHES[value].label),
  );
  const select = element('select', { ariaLabel }, ...options);
  const [timeline, code] = [element('div', { className: 'timeline' }), element('code')];
  return {
    get approach() {
      return select.value as Approach;
    },
    select,
    timeline,
    code,
    node: element('section', {}, select, timeline, element('pre', { tabIndex: 0 }, code)),
  };
}

/** A button for each item, and the function that shows one of them, or none, as pressed. */
function choices<Item extends { title: string }>(items: readonly Item[], choose: (item: Item) => void) {
  const buttons = items.map((item) => element('button', { onclick: () => choose(item) }, item.title));
  const mark = (chosen: Item | undefined): void =>
    buttons.forEach((button, index) => (button.ariaPressed = `${items[index] === chosen}`));
  return { buttons, mark };
}

function mountView(root: HTMLElement, view: View): void {
  const settings = { ...view.settings };
  const sliders = view.sliders.map(slider);
  const panes = [
    editablePane('First client', view.approaches, view.approaches[0]),
    editablePane('Second client', view.approaches, view.approaches[1]),
  ] as const;
  const stage = new Stage(view, [...panes]);
  const presets = choices(view.presets, choose);
  const point = element('p', { className: 'point' });

  const holds = (preset: Preset) =>
    Object.entries(preset.settings).every(([name, value]) => settings[name as SliderName] === value) &&
    (preset.approaches ?? []).every((approach, index) => panes[index]?.approach === approach);

  function show(plays: boolean): void {
    const preset = view.presets.find(holds);
    presets.mark(preset);
    if (preset) point.textContent = preset.point;
    // Hidden rather than emptied, so that a slider does not move from under the pointer.
    point.style.visibility = preset ? '' : 'hidden';
    for (const { name, set } of sliders) set(settings[name]);
    for (const { code, approach } of panes) code.innerHTML = highlighted(APPROACHES[approach].code(settings));
    stage.show({ ...settings }, { plays });
  }

  function choose(preset: Preset): void {
    Object.assign(settings, preset.settings);
    if (preset.approaches) [panes[0].select.value, panes[1].select.value] = preset.approaches;
    show(true);
  }

  for (const { select } of panes) select.oninput = () => show(false);
  for (const { name, input } of sliders)
    input.oninput = () => {
      settings[name] = input.valueAsNumber;
      show(false);
    };
  const fieldsets = [...new Set(sliders.map(({ group }) => group))].map((title) => {
    const nodes = sliders.filter(({ group }) => group === title).map(({ node }) => node);
    return element('fieldset', {}, element('legend', {}, title), ...nodes);
  });
  const keys = legend(view);
  keys.append(element('button', { onclick: () => show(true) }, 'Play again'));
  root.replaceChildren(
    element('fieldset', { className: 'presets' }, element('legend', {}, view.choice), ...presets.buttons),
    point,
    element('div', { className: 'sliders' }, ...fieldsets),
    keys,
    element('div', { className: 'panes' }, ...panes.map(({ node }) => node)),
    stage.status,
  );
  choose(view.presets[0]);
}

function mountPlayground(root: HTMLElement): void {
  const content = element('div');
  const views = choices(VIEWS, open);
  function open(view: View): void {
    views.mark(view);
    mountView(content, view);
  }
  const tabs = element('div', { className: 'views', role: 'group', ariaLabel: 'Views' }, ...views.buttons);
  root.replaceChildren(tabs, content);
  open(VIEWS[0]);
}

function mountPreview(root: HTMLElement, view: View): void {
  const [{ point, settings }] = view.presets;
  const panes = view.approaches.map((approach) => ({
    approach,
    timeline: element('div', { className: 'timeline' }),
  }));
  const nodes = panes.map(({ approach, timeline }) =>
    element('section', {}, element('strong', {}, APPROACHES[approach].label), timeline),
  );
  const tryIt = element('a', { href: 'playground.html' }, 'Try it in the playground.');
  const { batch, quota } = view.settings;
  const scene = `${batch} calls to a simulated API that allows ${quota} a second:`;
  root.append(
    element('p', { className: 'point' }, scene),
    element('div', { className: 'panes' }, ...nodes),
    legend(view),
    element('p', { className: 'point' }, `${point} `, tryIt),
  );
  new Stage(view, panes).show({ ...view.settings, ...settings }, { plays: true });
}

const [whole, preview] = ['playground-app', 'playground-preview'].map((id) => document.getElementById(id));
if (whole) mountPlayground(whole);
if (preview) mountPreview(preview, VIEWS[0]);
