/** Text that is HTML already. `html` escapes every other part that goes into a page. */
export class Markup {
  constructor(readonly text: string) {}
}

type Part = Markup | string | number | false | undefined | readonly Part[];

function render(part: Part): string {
  if (part instanceof Markup) return part.text;
  if (Array.isArray(part)) return part.map(render).join('');
  if (part === false || part === undefined) return '';
  return String(part).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

export function html(strings: TemplateStringsArray, ...parts: Part[]): Markup {
  const compact = (text: string): string => text.replace(/\s*\n\s*/g, ' ');
  return new Markup(strings.map((text, i) => compact(text) + render(parts[i])).join(''));
}
