// For the inspector, the element and the demo.
// Only calls that a strict Content Security Policy allows: no markup from strings, and no style elements.

/** Strings among `children` become text nodes, so what a peer wrote is never parsed as markup. */
export function make<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Record<string, string> = {},
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

/** Leaves equal text alone, so that selections survive and screen readers do not repeat it. */
export function setText(target: Node, text: string): void {
  if (target.textContent !== text) target.textContent = text;
}

/** A sheet works only in the document that made it. */
export function adoptStyle(root: ShadowRoot, css: string): void {
  const view = root.ownerDocument.defaultView;
  // Test doubles of the DOM have no constructed sheets.
  if (!view?.CSSStyleSheet.prototype.replaceSync) return;
  const sheet = new view.CSSStyleSheet();
  sheet.replaceSync(css);
  root.adoptedStyleSheets = [sheet];
}

export interface Row<Item> {
  readonly node: HTMLElement;
  draw(item: Item): void;
}

/** Gives a function that makes `parent` hold one row for each key. A row that stays keeps its focus. */
export function keyedRows<Item>(
  parent: HTMLElement,
  create: (item: Item, key: string) => Row<Item>,
): (items: Iterable<readonly [string, Item]>) => void {
  const rows = new Map<string, Row<Item>>();
  return (items) => {
    const wanted = new Map(items);
    for (const [key, { node }] of rows) {
      if (wanted.has(key)) continue;
      node.remove();
      rows.delete(key);
    }
    let next = parent.firstChild;
    for (const [key, item] of wanted) {
      const row = rows.get(key) ?? create(item, key);
      rows.set(key, row);
      if (row.node === next) next = next.nextSibling;
      else parent.insertBefore(row.node, next);
      row.draw(item);
    }
  };
}
