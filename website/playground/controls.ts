// The playground's controls. None keeps a value of its own: each is shown the scene, and reports what the reader does.
import { element } from '../element.js';
import { type Approach, APPROACHES, SLIDERS, type SliderName } from './settings.js';

// On Back, a browser would otherwise put its own remembered values into the controls, and fire no event.
const NOT_RESTORED = { autocomplete: 'off' } as const;

export function slider(name: SliderName, choose: (value: number) => void) {
  const { group, label, min, max, step, unit } = SLIDERS[name];
  const range = { min: `${min}`, max: `${max}`, step: `${step}` };
  const input = element('input', { type: 'range', name, ...range, ...NOT_RESTORED });
  input.oninput = () => choose(input.valueAsNumber);
  const shown = element('span', { ariaHidden: 'true' });
  const show = (value: number): void => {
    input.valueAsNumber = value;
    shown.textContent = input.ariaValueText = input.value + unit;
  };
  return { name, group, show, node: element('label', {}, label, shown, input) };
}

export function clientMenu(ariaLabel: string, approaches: Approach[], choose: (approach: Approach) => void) {
  const options = approaches.map((value) => element('option', { value }, APPROACHES[value].label));
  const select = element('select', { ariaLabel, ...NOT_RESTORED }, ...options);
  select.oninput = () => choose(select.value as Approach);
  return select;
}

/** A button for each item, and the function that shows one of them, or none, as pressed. */
export function choices<Item extends { title: string }>(
  items: readonly Item[],
  choose: (item: Item) => void,
) {
  const buttons = items.map((item) => element('button', { onclick: () => choose(item) }, item.title));
  const mark = (chosen: Item | undefined): void =>
    buttons.forEach((button, index) => (button.ariaPressed = `${items[index] === chosen}`));
  return { buttons, mark };
}

export function copyButton(label: string, text: () => string): HTMLElement {
  const button = element('button', {}, label);
  button.onclick = async () => {
    try {
      await navigator.clipboard.writeText(text());
      button.textContent = 'Copied';
    } catch {
      button.textContent = 'The browser refused';
    }
    // The bare name is the simulated clock's.
    window.setTimeout(() => (button.textContent = label), 1_500);
  };
  return button;
}

const highlighted = (code: string) =>
  code
    .replaceAll('>', '&gt;')
    .replace(
      /\b(async|await|const|from(?!:)|if|import|new|return|throw)\b|('[\w/]+'|\b\d+)/g,
      (word, keyword) => `<span class="${keyword ? 'keyword' : 'literal'}">${word}</span>`,
    );

export function listing() {
  const [caption, code] = [element('figcaption'), element('code')];
  const copy = copyButton('Copy', () => code.textContent);
  const show = (title: string, text: string): void => {
    caption.textContent = title;
    code.innerHTML = highlighted(text);
  };
  return { show, node: element('figure', {}, caption, element('pre', {}, code, copy)) };
}
