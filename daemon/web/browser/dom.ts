/** Strings become text nodes and never markup, whatever a key is named. */
export type Content = Node | string | false | null | undefined;

export type Tone = 'good' | 'info' | 'warning' | 'error' | 'emulated' | 'near' | 'far' | 'plain';

const present = (content: Content[]) => content.filter((each): each is Node | string => Boolean(each));

export function byId<Element extends HTMLElement = HTMLElement>(id: string): Element {
  const found = document.getElementById(id);
  if (!found) throw new Error(`the page has no #${id}`);
  return found as Element;
}

export function element(
  tag: keyof HTMLElementTagNameMap,
  classes: string,
  ...content: Content[]
): HTMLElement {
  const made = document.createElement(tag);
  if (classes) made.className = classes;
  made.append(...present(content));
  return made;
}

export const badge = (tone: Tone, text: string) => element('span', `badge ${tone}`, text);

export const empty = (text: string) => element('p', 'empty', text);

/** Segments side by side, each a share of the whole width. The figures are always given in text too. */
export function bar(...segments: [classes: string, share: number][]): HTMLElement {
  const parts = segments.map(([classes, share]) => {
    const part = element('span', classes);
    part.style.width = share > 0 ? `max(2px, ${(100 * share).toFixed(1)}%)` : '0';
    return part;
  });
  return element('div', 'bar', ...parts);
}

export interface Column<Row> {
  title: string;
  classes?: string;
  cell: (row: Row) => Content[];
}

export function table<Row>(columns: Column<Row>[], rows: Row[]): HTMLElement {
  const head = element('tr', '', ...columns.map(({ title, classes = '' }) => element('th', classes, title)));
  const body = rows.map((row) =>
    element('tr', '', ...columns.map(({ cell, classes = '' }) => element('td', classes, ...cell(row)))),
  );
  return element('table', '', element('thead', '', head), element('tbody', '', ...body));
}

/** Replaces only what differs, so that a refresh keeps the selection and screen readers stay quiet. */
export function show(id: string, ...content: Content[]): void {
  patchChildren(byId(id), element('div', '', ...content));
}

function patchChildren(shown: Element, wanted: Element): void {
  const children = [...wanted.childNodes];
  if (shown.childNodes.length !== children.length) return shown.replaceChildren(...children);
  children.forEach((child, index) => {
    const old = shown.childNodes[index] as ChildNode;
    if (!old.cloneNode().isEqualNode(child.cloneNode())) old.replaceWith(child);
    else if (old instanceof Element) patchChildren(old, child as Element);
  });
}

export type Fact = [name: string, value: string, classes?: string];

export function facts(list: Fact[]): HTMLElement {
  const entry = ([name, value, classes = '']: Fact) =>
    element('div', '', element('dt', classes, name), element('dd', '', value));
  return element('dl', '', ...list.map(entry));
}
