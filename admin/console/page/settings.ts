import { fill, h } from './dom.ts';
import { Editor } from './editor.ts';
import { RESOURCES } from './resources.ts';
import { Revisions } from './revisions.ts';
import type { View } from './view.ts';

export function settings(): View {
  const editors = new Map(Object.entries(RESOURCES).map(([name, resource]) => [name, new Editor(resource)]));
  const pages = new Map<string, Editor | Revisions>([...editors, ['revisions', new Revisions()]]);
  const links = [...pages.keys()].map((name) =>
    h('a', { href: `#settings?page=${name}` }, RESOURCES[name]?.title ?? 'Revision history'),
  );
  const content = h('div');

  addEventListener('beforeunload', (event) => {
    if (editors.values().some((editor) => editor.unsavedChanges > 0)) event.preventDefault();
  });

  function open(parameters: URLSearchParams): void {
    const at = Math.max(0, [...pages.keys()].indexOf(parameters.get('page') ?? ''));
    const page = [...pages.values()][at];
    for (const link of links) link.ariaCurrent = link === links[at] ? 'page' : null;
    fill(content, page.element);
    void page.open();
  }

  const element = h('div', { class: 'with-menu' }, h('nav', { 'aria-label': 'Settings' }, links), content);
  return { title: 'Settings', element, open };
}
