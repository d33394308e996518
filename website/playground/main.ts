// Puts the playground into its page, and a preview of its first view into the site's first page.
import { element } from '../element.js';
import { openingScene, queryOf, readQuery, type Scene } from './address.js';
import { choices, clientMenu, copyButton, listing, slider } from './controls.js';
import './playground.css';
import { APPROACHES, type SliderName } from './settings.js';
import { legend, Stage } from './stage.js';
import { type Preset, type View, VIEWS } from './views.js';

const holds = (preset: Preset, { settings, approaches }: Scene) =>
  Object.entries(preset.settings).every(([name, value]) => settings[name as SliderName] === value) &&
  (preset.approaches ?? []).every((approach, index) => approaches[index] === approach);

function sliderGroups(sliders: ReturnType<typeof slider>[]): HTMLElement {
  const fieldsets = [...new Set(sliders.map(({ group }) => group))].map((title) => {
    const nodes = sliders.filter(({ group }) => group === title).map(({ node }) => node);
    return element('fieldset', {}, element('legend', {}, title), ...nodes);
  });
  return element('div', { className: 'sliders' }, ...fieldsets);
}

function mountView(root: HTMLElement, scene: Scene): void {
  const { view } = scene;
  const writeAddress = () => history.replaceState(null, '', queryOf(scene) + location.hash);
  // Not at each step of a drag, since browsers limit how often the address may change.
  root.addEventListener('change', writeAddress);
  const sliders = view.sliders.map((name) =>
    slider(name, (value) => {
      scene.settings[name] = value;
      show({ plays: false });
    }),
  );
  const clients = ([0, 1] as const).map((index) => ({
    index,
    code: listing(),
    menu: clientMenu(index === 0 ? 'First client' : 'Second client', view.approaches, (approach) => {
      scene.approaches[index] = approach;
      show({ plays: false });
    }),
  }));
  const presets = choices(view.presets, ({ settings, approaches = scene.approaches }) => {
    Object.assign(scene.settings, settings);
    scene.approaches = [...approaches];
    show({ plays: true });
    writeAddress();
  });
  const point = element('p', { className: 'point' });
  const stage = new Stage(
    root,
    clients.map(({ menu }) => menu),
  );

  function show({ plays }: { plays: boolean }): void {
    const preset = view.presets.find((each) => holds(each, scene));
    presets.mark(preset);
    if (preset) point.textContent = preset.point;
    // Hidden rather than emptied, so that a slider does not move from under the pointer.
    point.style.visibility = preset ? '' : 'hidden';
    for (const each of sliders) each.show(scene.settings[each.name]);
    for (const { index, menu, code } of clients) {
      menu.value = scene.approaches[index];
      const approach = APPROACHES[scene.approaches[index]];
      code.show(approach.label, approach.code(scene.settings));
    }
    stage.show(scene, { plays });
  }

  const actions = [
    element('button', { onclick: () => show({ plays: true }) }, 'Play again'),
    copyButton('Copy link', () => location.href),
  ];
  root.append(
    element('fieldset', { className: 'presets' }, element('legend', {}, view.choice), ...presets.buttons),
    point,
    element('div', {}, sliderGroups(sliders), stage.summary),
    element('div', { className: 'bar' }, legend(view), element('div', {}, ...actions)),
    stage.panes,
    element('div', { className: 'listings' }, ...clients.map(({ code }) => code.node)),
  );
  show({ plays: true });
  writeAddress();
}

function mountPlayground(root: HTMLElement): void {
  const views = choices(VIEWS, (view) => open(openingScene(view)));
  const tabs = element('div', { className: 'views', role: 'group', ariaLabel: 'Views' }, ...views.buttons);
  let content = element('div');
  function open(scene: Scene): void {
    views.mark(scene.view);
    // A new element, since the last view may still be playing in its own.
    const next = element('div');
    content.replaceWith(next);
    mountView((content = next), scene);
  }
  root.replaceChildren(tabs, content);
  const { scene, ignored } = readQuery(location.search);
  open(scene);
  if (ignored.length > 0)
    content.prepend(
      element(
        'p',
        { role: 'alert' },
        `Ignored in the address, as no control offers it: ${ignored.join(', ')}`,
      ),
    );
}

function mountPreview(root: HTMLElement, view: View): void {
  const scene = openingScene(view);
  const titles = scene.approaches.map((approach) => element('strong', {}, APPROACHES[approach].label));
  const stage = new Stage(root, titles);
  const tryIt = element('a', { href: 'playground.html' }, 'Try it in the playground.');
  const { batch, quota } = scene.settings;
  root.append(
    element('p', { className: 'point' }, `${batch} calls to a simulated API that allows ${quota} a second:`),
    stage.panes,
    legend(view),
    element('p', { className: 'point' }, `${view.presets[0].point} `, tryIt),
  );
  stage.show(scene, { plays: true });
}

const [whole, preview] = ['playground-app', 'playground-preview'].map((id) => document.getElementById(id));
if (whole) mountPlayground(whole);
if (preview) mountPreview(preview, VIEWS[0]);
