import { linkTo } from './address.js';
import { byId, setText } from './dom.js';

const FEEDBACK_MS = 2000;

const link = byId<HTMLInputElement>('link');
const title = document.title;

/** Shows the ways into a room: its name, its link and its other pages. */
export function showInvitation(room: string): void {
  document.title = `${room} · ${title}`;
  setText(byId('room-name'), room);
  link.value = byId<HTMLAnchorElement>('open-tab').href = linkTo(room);
  for (const anchor of document.querySelectorAll<HTMLAnchorElement>('a[data-page]')) {
    anchor.hash = new URL(link.value).hash;
    if (anchor.dataset['page'] === document.body.dataset['page']) anchor.ariaCurrent = 'page';
  }
}

export function showCommand(command: string, needsToken: boolean): void {
  byId('needs-key').hidden = !needsToken;
  setText(byId('command'), command);
  byId('loopback').hidden = !/^(localhost|127\.[\d.]+|\[::1\])$/.test(location.hostname);
}

export function enableLinkField(field: HTMLInputElement, button: HTMLElement): void {
  field.addEventListener('focus', () => field.select());
  copyOnClick(
    button,
    () => field.value,
    () => field.select(),
  );
}

export function enableCopyButtons(): void {
  enableLinkField(link, byId('copy-link'));
  const command = document.getElementById('command');
  if (!command) return;
  copyOnClick(
    byId('copy-command'),
    () => command.textContent,
    () => getSelection()?.selectAllChildren(command),
  );
}

function copyOnClick(button: HTMLElement, text: () => string, select: () => void): void {
  const label = button.textContent;
  let timer: number | undefined;

  async function copy(): Promise<boolean> {
    try {
      await navigator.clipboard.writeText(text());
      return true;
    } catch {
      // A plain-http page has no navigator.clipboard, but may still copy its selection.
      select();
      const copied = document.execCommand('copy');
      if (copied) button.focus();
      return copied;
    }
  }

  button.addEventListener('click', () => {
    void copy().then((copied) => {
      setText(button, copied ? 'Copied' : 'Copy it by hand');
      clearTimeout(timer);
      timer = window.setTimeout(() => setText(button, label), FEEDBACK_MS);
    });
  });
}
