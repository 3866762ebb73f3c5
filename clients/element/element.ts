import type { JoinOptions, Room, SnaproomError, Snapshot, Status } from '../browser/index.js';
import { openInspector } from '../inspector/index.js';
import { type Address, keyOf, Membership, type Request } from '../membership.js';
import { Bar } from './bar.js';

/** The `detail` of each event. They bubble, so they have a prefix: a plain `error` would reach `window.onerror`. */
interface Details {
  'snaproom-join': { room: Room };
  'snaproom-status': { status: Status; waitingFor: readonly string[] };
  'snaproom-members': { members: readonly string[] };
  'snaproom-change': { slots: Snapshot<unknown> };
  'snaproom-recovered': null;
  'snaproom-error': { error: SnaproomError };
}
type Events = { [Name in keyof Details]: CustomEvent<Details[Name]> };

declare global {
  interface HTMLElementTagNameMap {
    'snap-room': SnapRoomElement;
  }
  // eslint-disable-next-line @typescript-eslint/no-empty-object-type -- This merges into the DOM's own.
  interface GlobalEventHandlersEventMap extends Events {}
}

/** The attributes that are options of `join`. The element's own `id` names the element. */
const OPTION_ATTRIBUTES = {
  'peer-id': 'id',
  'peer-role': 'role',
  user: 'user',
  token: 'token',
  secret: 'secret',
};

/** A server has no elements, and must still be able to import this. */
const Base = globalThis.HTMLElement ?? (class {} as typeof HTMLElement);

let defaultUrl = '';
/** The elements that were taken out of the document in this tick, and have yet to give up their rooms. */
const removed = new Set<SnapRoomElement>();

/** `<snap-room name="…">` is in that room while it is in the document. */
export class SnapRoomElement extends Base {
  static readonly observedAttributes = ['name', 'url', 'inspect', ...Object.keys(OPTION_ATTRIBUTES)];

  readonly #bar = new Bar(this);
  #options: JoinOptions = {};
  #urls?: Address;
  #membership?: Membership;
  #key?: string;
  /** The room whose events are being passed on. */
  #announced?: { room: Room; undos: (() => void)[] };
  #closeInspector?: () => void;
  #syncPending = false;

  constructor() {
    super();
    // A property that was set before the element was defined hides the accessor.
    for (const name of ['options', 'url', 'inspect', 'name'] as const) {
      if (!Object.hasOwn(this, name)) continue;
      const value = this[name];
      Reflect.deleteProperty(this, name);
      Reflect.set(this, name, value);
    }
  }

  /** Null until the element has joined, and once it has been removed. */
  get room(): Room | null {
    return this.#membership?.room ?? null;
  }

  get name(): string {
    return this.getAttribute('name') ?? '';
  }

  set name(name: string | null | undefined) {
    if (name == null) this.removeAttribute('name');
    else this.setAttribute('name', name);
  }

  /** The relay's address. Unless it is set, that of the relay that served the script. */
  get url(): Address {
    return this.#urls ?? (this.getAttribute('url') || defaultUrl);
  }

  set url(url: Address | null | undefined) {
    if (url == null || Array.isArray(url)) this.removeAttribute('url');
    else this.setAttribute('url', String(url));
    // A list does not fit in an attribute.
    this.#urls = Array.isArray(url) ? url : undefined;
    this.#syncSoon();
  }

  /** The options of `join`. They are compared by value, and an attribute overrides its option. */
  get options(): JoinOptions {
    return this.#options;
  }

  set options(options: JoinOptions | null | undefined) {
    this.#options = options ?? {};
    this.#syncSoon();
  }

  /** Whether the inspector is open. */
  get inspect(): boolean {
    return this.hasAttribute('inspect');
  }

  set inspect(open: boolean) {
    // A framework may pass on the empty text of a bare attribute.
    this.toggleAttribute('inspect', Boolean(open) || (open as unknown) === '');
  }

  protected connectedCallback(): void {
    // If this one replaces an equal element, it takes over that one's peer.
    for (const other of removed) other.#sync();
    this.#sync();
  }

  protected disconnectedCallback(): void {
    removed.add(this);
    this.#syncSoon();
  }

  protected adoptedCallback(): void {
    this.#bar.restyle();
  }

  protected attributeChangedCallback(name: string): void {
    if (name === 'url') this.#urls = undefined;
    this.#syncSoon();
  }

  /** A move is a removal and an insertion, and attributes change one by one. Only the outcome counts. */
  #syncSoon(): void {
    if (this.#syncPending) return;
    this.#syncPending = true;
    queueMicrotask(() => {
      this.#syncPending = false;
      this.#sync();
    });
  }

  #request(): Request | undefined {
    if (!this.isConnected || !this.name) return undefined;
    const options: Record<string, unknown> = { ...this.#options };
    for (const [attribute, option] of Object.entries(OPTION_ATTRIBUTES)) {
      options[option] = this.getAttribute(attribute) ?? options[option];
    }
    return { url: this.url, name: this.name, options };
  }

  #sync(): void {
    removed.delete(this);
    const request = this.#request();
    const key = request && keyOf(request);
    if (key !== this.#key) this.#switchTo(request, key);
    else if (request) this.#membership!.request = request;
    this.#draw();
  }

  #switchTo(request: Request | undefined, key: string | undefined): void {
    const before = this.#announced;
    this.#announced = undefined;
    this.#hideInspector();
    this.#membership?.release();
    this.#key = key;
    this.#membership =
      request &&
      Membership.take(request, { changed: () => this.#changed(), failed: (error) => this.#failed(error) });
    // A membership that was taken over has nothing new to report.
    queueMicrotask(() => this.#changed());
    if (!before) return;
    for (const undo of before.undos) undo();
    if (before.room.status !== 'closed') this.#fire('snaproom-status', { status: 'closed', waitingFor: [] });
  }

  #changed(): void {
    this.#draw();
    const { room } = this;
    if (!room || this.#announced) return;
    const undos = [
      room.on('status', (status, waitingFor) => this.#fire('snaproom-status', { status, waitingFor })),
      room.on('members', (members) => this.#fire('snaproom-members', { members })),
      room.on('recovered', () => this.#fire('snaproom-recovered', null)),
      room.subscribe((slots) => this.#fire('snaproom-change', { slots })),
    ];
    this.#announced = { room, undos };
    const { status, waitingFor, members } = room;
    this.#fire('snaproom-join', { room });
    if (status === 'connecting' || this.room !== room) return;
    // It took over from an element that it replaced, so these events have already passed.
    this.#fire('snaproom-status', { status, waitingFor });
    this.#fire('snaproom-members', { members });
  }

  #failed(error: SnaproomError): void {
    if (this.#fire('snaproom-error', { error })) console.error(error);
  }

  #draw(): void {
    this.#bar.draw(this.#membership);
    if (!this.inspect || !this.room) return this.#hideInspector();
    const onClose = (): void => {
      if (!this.#closeInspector) return;
      this.#closeInspector = undefined;
      this.inspect = false;
    };
    this.#closeInspector ??= openInspector(this.room, { onClose });
  }

  /** Leaves the attribute as it is, so that the next room is inspected too. */
  #hideInspector(): void {
    const close = this.#closeInspector;
    this.#closeInspector = undefined;
    close?.();
  }

  /** False if a listener called `preventDefault`. */
  #fire<Name extends keyof Details>(name: Name, detail: Details[Name]): boolean {
    const cancelable = name === 'snaproom-error';
    return this.dispatchEvent(new CustomEvent(name, { detail, cancelable, bubbles: true, composed: true }));
  }
}

/** Of two copies on one page, the first stays. */
export function define(url = ''): void {
  if (!globalThis.customElements || customElements.get('snap-room')) return;
  defaultUrl = url;
  customElements.define('snap-room', SnapRoomElement);
}
