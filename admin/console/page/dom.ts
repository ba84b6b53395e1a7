// Builds the page from nodes. Strings only ever become text, so nothing that a peer sent can become markup.
import { printable } from './format.ts';

export type Child = Node | string | number | false | null | undefined | readonly Child[];
type Attributes = Record<string, string | number | boolean | undefined | ((event: Event) => void)>;

/** In a JSON text, the result is the same JSON. */
const asShown = (text: string): string => text.split('\n').map(printable).join('\n');

function nodesOf(child: Child): Node[] {
  if (Array.isArray(child)) return child.flatMap(nodesOf);
  if (child instanceof Node) return [child];
  return child === false || child == null || child === '' ? [] : [document.createTextNode(asShown(String(child)))];
}

/** A function is a listener for the event of that name. */
export function h<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') element.addEventListener(name, value);
    else if (name === 'title' || name === 'aria-label') element.setAttribute(name, printable(String(value ?? '')));
    else if (value !== false && value !== undefined) element.setAttribute(name, value === true ? '' : String(value));
  }
  element.append(...nodesOf(children));
  return element;
}

export function fill(parent: Element, ...children: Child[]): void {
  parent.replaceChildren(...nodesOf(children));
}

/** But for their content, and for whether the reader has opened one. */
function isAlike(present: Element, wanted: Node): boolean {
  const shell = present.cloneNode() as Element;
  shell.removeAttribute('open');
  return shell.isEqualNode(wanted.cloneNode());
}

/**
 * Like `fill`, but keeps the nodes that have not changed, and with them the focus and the selection. A kept element keeps
 * its listeners, so one that has any must differ from others in an attribute.
 */
export function patch(parent: Element, ...children: Child[]): void {
  const wanted = nodesOf(children);
  wanted.forEach((node, at) => {
    const present = parent.childNodes[at];
    if (!present) parent.append(node);
    else if (present.isEqualNode(node)) return;
    else if (present instanceof Element && isAlike(present, node)) {
      patch(present, [...node.childNodes]);
    } else present.replaceWith(node);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild!.remove();
}
