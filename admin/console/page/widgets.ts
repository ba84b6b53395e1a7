import { h, type Child } from './dom.ts';

export type Tone = 'good' | 'warn' | 'bad' | 'plain';

export const badge = (tone: Tone, text: Child): HTMLElement => h('span', { class: `badge ${tone}` }, text);
export const notice = (tone: Tone, ...text: Child[]): HTMLElement => h('p', { class: `notice ${tone}` }, text);
export const muted = (...text: Child[]): HTMLElement => h('span', { class: 'muted' }, text);
export const empty = (...text: Child[]): HTMLElement => h('p', { class: 'empty' }, text);
export const code = (text: Child): HTMLElement => h('code', {}, text);

export const card = (title: Child, ...content: Child[]): HTMLElement =>
  h('section', { class: 'card' }, h('h2', {}, title), content);

export const field = (label: string, control: HTMLElement, hint?: Child): HTMLElement =>
  h('label', { class: 'field' }, h('span', {}, label), control, hint && h('small', {}, hint));

export function statusBadge(status: number): HTMLElement {
  return badge(status >= 500 ? 'bad' : status >= 400 ? 'warn' : 'good', status);
}

/** A percentage as a bar, which changes colour from `high` on. */
export function gauge(label: string, percent: number, high = 80): HTMLElement {
  const value = Math.round(percent);
  const bar = h('progress', { max: 100, value, class: percent >= high ? 'high' : undefined, 'aria-label': label });
  return h('span', { class: 'gauge' }, bar, h('span', {}, `${value}%`));
}

/** A heading that ends in `#` is over numbers. */
export function table(headings: readonly string[], rows: readonly (readonly Child[])[]): HTMLElement {
  const classOf = (column: number) => (headings[column].endsWith('#') ? 'number' : undefined);
  const head = headings.map((text, at) => h('th', { scope: 'col', class: classOf(at) }, text.replace(/#$/, '')));
  const body = rows.map((row) =>
    h(
      'tr',
      {},
      row.map((cell, at) => h('td', { class: classOf(at) }, cell)),
    ),
  );
  return h('div', { class: 'scroll' }, h('table', {}, h('thead', {}, h('tr', {}, head)), h('tbody', {}, body)));
}

export const facts = (pairs: readonly (readonly [string, Child])[]): HTMLElement =>
  h(
    'dl',
    { class: 'facts' },
    pairs.map(([term, value]) => h('div', {}, h('dt', {}, term), h('dd', {}, value))),
  );

/** A form that runs `submit`, one at a time, and shows what it throws. */
export function form(submit: () => Promise<void>, ...content: Child[]): HTMLFormElement {
  const failure = h('div', { role: 'alert' });
  const element = h('form', {}, content, failure);
  element.addEventListener('submit', async (event) => {
    event.preventDefault();
    if (element.ariaBusy) return;
    element.ariaBusy = 'true';
    await reporting(failure, submit);
    element.ariaBusy = null;
  });
  return element;
}

/** Runs `action`, and shows in `place` why it failed, if it does. */
export async function reporting(place: Element, action: () => Promise<void>): Promise<void> {
  place.replaceChildren();
  try {
    await action();
  } catch (error) {
    place.replaceChildren(notice('bad', (error as Error).message));
  }
}
