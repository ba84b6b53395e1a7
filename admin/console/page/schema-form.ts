// Form controls for a JSON Schema. Each edit makes a new document, which shares what did not change.
import type { Shape } from '../../../engine/config/conform.ts';
import { fill, h, type Child } from './dom.ts';

type Fields = Record<string, unknown>;

/** One place in the document. `key` is as the API's errors name it: `overrides[0].nfType`. */
interface Place {
  key: string;
  label: string;
  shape: Shape;
  required: boolean;
  get(): unknown;
  set(value: unknown): void;
}

const isGroup = (shape: Shape): boolean => shape.properties !== undefined && shape.additionalProperties === false;
const isGroupList = (shape: Shape): boolean => shape.items !== undefined && isGroup(shape.items);
const isNested = ({ type }: Shape = {}): boolean => type === 'object' || type === 'array';

/** Whether `formFor` has more to offer than the JSON itself. */
export const hasForm = (shape: Shape): boolean => isGroup(shape) || isGroupList(shape);

const asJson = (value: unknown, indent = 0): string => JSON.stringify(value, null, indent) ?? '';

/** While its text is not JSON, it is invalid and the document keeps the last value. */
export function jsonControl(value: unknown, set: (value: unknown) => void, indent = 0): HTMLTextAreaElement {
  const text = asJson(value, indent);
  const control = h('textarea', { rows: indent ? 24 : 2, spellcheck: 'false', placeholder: 'JSON' }, text);
  control.addEventListener('input', () => {
    try {
      set(control.value.trim() === '' ? undefined : JSON.parse(control.value));
      control.setCustomValidity('');
    } catch (error) {
      control.setCustomValidity(`This is not JSON: ${(error as Error).message}`);
    }
  });
  return control;
}

function choiceControl({ shape, required, get, set }: Place, choices: readonly unknown[]): HTMLElement {
  const offered = get() !== undefined && (required || shape.default !== undefined) ? choices : [undefined, ...choices];
  const options = offered.map((choice) =>
    h('option', { value: String(choice ?? ''), selected: choice === get() }, String(choice ?? 'not set')),
  );
  const control = h('select', { required, input: () => set(offered[control.selectedIndex]) }, options);
  return control;
}

function textControl({ shape, required, get, set }: Place): HTMLElement {
  const isNumber = shape.type === 'integer' || shape.type === 'number';
  const itemOf = (text: string): unknown =>
    shape.items?.type !== 'string' && /^\d+$/.test(text) ? Number(text) : text;
  function valueOf(text: string): unknown {
    if (shape.type !== 'array') return text === '' ? undefined : isNumber ? Number(text) : text;
    if (text === '' && shape.default === undefined) return undefined;
    return text
      .split(',')
      .map((item) => item.trim())
      .filter(Boolean)
      .map(itemOf);
  }
  const control = h('input', {
    ...(isNumber && {
      type: 'number',
      min: shape.minimum,
      max: shape.maximum,
      step: shape.type === 'integer' ? 1 : 'any',
    }),
    required,
    spellcheck: 'false',
    value: [get() ?? []].flat().join(', '),
    placeholder: shape.type === 'array' ? 'a list, with commas' : String(shape.default ?? ''),
    input: () => set(valueOf(control.value.trim())),
  });
  return control;
}

function controlFor(place: Place): HTMLElement {
  const { shape, get, set } = place;
  if (shape.type === 'boolean' && shape.default !== undefined) {
    const checked = Boolean(get() ?? shape.default);
    const control = h('input', { type: 'checkbox', checked, input: () => set(control.checked) });
    return control;
  }
  const choices = shape.type === 'boolean' ? [true, false] : shape.enum;
  if (choices) return choiceControl(place, choices);
  return shape.type === 'object' || isNested(shape.items) ? jsonControl(get(), set) : textControl(place);
}

function setting(place: Place): HTMLElement {
  const control = controlFor(place);
  control.setAttribute('name', place.key);
  // A long name may break between its words.
  const words = place.label.split(/(?=[A-Z][a-z])|(?<=_)/).map((word) => [word, h('wbr')]);
  return h('label', { class: 'setting' }, h('span', {}, words, h('small', {}, place.shape.description)), control);
}

/** `change` alters the document; the group is then drawn anew, and takes the focus that its button had. */
type Redraw = (label: string, change: () => void) => HTMLElement;

function group(place: Place, content: (button: Redraw) => Child): HTMLElement {
  const element = h('fieldset', { name: place.key, tabindex: -1 });
  const button: Redraw = (label, change) => {
    const click = (): void => {
      change();
      draw();
      element.focus();
      element.dispatchEvent(new Event('input', { bubbles: true }));
    };
    return h('button', { type: 'button', class: 'small', click }, label);
  };
  const draw = (): void =>
    fill(
      element,
      place.label && h('legend', {}, place.label),
      place.shape.description && h('small', {}, place.shape.description),
      content(button),
    );
  draw();
  return element;
}

function members(place: Place): Child {
  const { properties = {}, required = [] } = place.shape;
  const places = Object.entries(properties).map(([name, shape]): Place => ({
    key: place.key ? `${place.key}.${name}` : name,
    label: name,
    shape,
    required: required.includes(name),
    get: () => (place.get() as Fields | undefined)?.[name],
    set: (value) => place.set({ ...(place.get() as Fields | undefined), [name]: value }),
  }));
  return [
    h('div', { class: 'settings' }, places.filter(({ shape }) => !hasForm(shape)).map(setting)),
    places.filter(({ shape }) => hasForm(shape)).map(nested),
  ];
}

function nested(place: Place): HTMLElement {
  const { shape, label, get, set } = place;
  if (isGroupList(shape)) return group(place, (button) => entries(place, button));
  if (place.required || shape.default !== undefined) return group(place, () => members(place));
  return group(place, (button) =>
    get() === undefined
      ? button(`Set ${label}`, () => set({}))
      : [members(place), button(`Remove ${label}`, () => set(undefined))],
  );
}

function entries(place: Place, button: Redraw): Child {
  const { minItems = 0, maxItems = Infinity, items } = place.shape;
  const list = (): unknown[] => (place.get() as unknown[] | undefined) ?? [];
  const shown = list().map((_, at) => {
    const entry: Place = {
      key: `${place.key}[${at}]`,
      label: `${place.label}[${at}]`,
      shape: items!,
      required: true,
      get: () => list()[at],
      set: (value) => place.set(list().with(at, value)),
    };
    const remove = () => button(`Remove ${entry.label}`, () => place.set(list().toSpliced(at, 1)));
    return group(entry, () => [members(entry), list().length > minItems && remove()]);
  });
  return [
    shown,
    list().length < maxItems && button(`Add to ${place.label || 'the list'}`, () => place.set([...list(), {}])),
  ];
}

export function formFor(shape: Shape, get: () => unknown, set: (value: unknown) => void): HTMLElement {
  return nested({ key: '', label: '', shape, required: true, get, set });
}
