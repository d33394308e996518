// Puts the playground into its page, and a preview of its first preset into the site's first page.
import { element } from './element.js';
import './playground.css';
import { type Approach, APPROACHES, type Preset, PRESETS, type Settings, SLIDERS } from './settings.js';
import { legend, Stage } from './stage.js';

const KINDS = { waiting: 'waiting', running: 'running', refused: 'refused' };

const highlighted = (code: string) =>
  code
    .replaceAll('>', '&gt;')
    .replace(
      /\b(const|new)\b|('\w+'|\b\d+)/g,
      (word, keyword) => `<span class="${keyword ? 'keyword' : 'literal'}">${word}</span>`,
    );

function slider(name: keyof Settings) {
  const { group, label, min, max, step, unit } = SLIDERS[name];
  const input = element('input', { type: 'range', name, min: `${min}`, max: `${max}`, step: `${step}` });
  const shown = element('span', { ariaHidden: 'true' });
  const read = (): [string, number] => {
    shown.textContent = input.ariaValueText = input.value + unit;
    return [name, input.valueAsNumber];
  };
  return { name, group, input, read, view: element('label', {}, label, shown, input) };
}

function editablePane(ariaLabel: string) {
  const options = Object.entries(APPROACHES).map(([value, { label }]) => element('option', { value }, label));
  const select = element('select', { ariaLabel }, ...options);
  const [timeline, code] = [element('div', { className: 'timeline' }), element('code')];
  return {
    get approach() {
      return select.value as Approach;
    },
    select,
    timeline,
    code,
    view: element('section', {}, select, timeline, element('pre', { tabIndex: 0 }, code)),
  };
}

function mountPlayground(root: HTMLElement): void {
  const sliders = (Object.keys(SLIDERS) as (keyof Settings)[]).map(slider);
  const panes = [editablePane('First approach'), editablePane('Second approach')] as const;
  const stage = new Stage([...panes]);
  const point = element('p', { className: 'point' });

  function show(plays: boolean): void {
    const settings = Object.fromEntries(sliders.map(({ read }) => read())) as Settings;
    for (const { code, approach } of panes) code.innerHTML = highlighted(APPROACHES[approach].code(settings));
    stage.show(settings, { plays });
  }

  function mark(chosen: Preset | undefined): void {
    buttons.forEach((button, index) => (button.ariaPressed = `${PRESETS[index] === chosen}`));
    // Hidden rather than emptied, so that a slider does not move from under the pointer.
    point.style.visibility = chosen ? '' : 'hidden';
  }

  function choose(preset: Preset): void {
    for (const { name, input } of sliders) input.valueAsNumber = preset.settings[name];
    [panes[0].select.value, panes[1].select.value] = preset.approaches;
    point.textContent = preset.point;
    mark(preset);
    show(true);
  }

  const buttons = PRESETS.map((preset) => element('button', { onclick: () => choose(preset) }, preset.title));
  const fieldsets = [...new Set(sliders.map(({ group }) => group))].map((title) => {
    const views = sliders.filter(({ group }) => group === title).map(({ view }) => view);
    return element('fieldset', {}, element('legend', {}, title), ...views);
  });
  const keys = legend({ ...KINDS, quiet: 'quiet tenant waiting' });
  keys.append(element('button', { onclick: () => show(true) }, 'Play again'));
  root.replaceChildren(
    element('div', { className: 'presets', role: 'group', ariaLabel: 'Presets' }, ...buttons),
    point,
    element('div', { className: 'sliders' }, ...fieldsets),
    keys,
    element('div', { className: 'panes' }, ...panes.map(({ view }) => view)),
    stage.status,
  );
  root.addEventListener('input', () => {
    mark(undefined);
    show(false);
  });
  choose(PRESETS[0]);
}

function mountPreview(root: HTMLElement, { approaches, settings, point }: Preset): void {
  const panes = approaches.map((approach) => ({
    approach,
    timeline: element('div', { className: 'timeline' }),
  }));
  const views = panes.map(({ approach, timeline }) =>
    element('section', {}, element('strong', {}, APPROACHES[approach].label), timeline),
  );
  const tryIt = element('a', { href: 'playground.html' }, 'Try it in the playground.');
  root.append(
    element('div', { className: 'panes' }, ...views),
    legend(KINDS),
    element('p', { className: 'point' }, `${point} `, tryIt),
  );
  new Stage(panes).show(settings, { plays: true });
}

const [whole, preview] = ['playground-app', 'playground-preview'].map((id) => document.getElementById(id));
if (whole) mountPlayground(whole);
if (preview) mountPreview(preview, PRESETS[0]);
