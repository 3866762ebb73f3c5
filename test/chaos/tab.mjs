import { now, until } from './clock.mjs';

const CLOCK_QUESTION_MS = 50;

/** A tab with the default store. Its relay's address never changes, so each new page finds the replica again. */
export class Tab {
  type = 'tab';
  #settings;
  #browser;
  #recorder;
  #page;
  #lives = new Map();
  #tell;
  #onCrash;

  constructor(name, { url, workload, browser, recorder }) {
    this.name = name;
    this.#settings = { ...workload, url, id: name };
    this.#browser = browser;
    this.#recorder = recorder;
    browser.greeters.set(name, (socket, page) => this.#greet(socket, page));
  }

  async start({ idle = false } = {}) {
    this.#settings.idle = idle;
    this.#page = await this.#browser.newPage();
    this.#onCrash = () => this.#recorder.problem(this.name, 'The page crashed by itself.');
    this.#page.on('error', () => this.#onCrash());
    this.#page.on('pageerror', (error) => this.#recorder.problem(this.name, `Uncaught: ${error.message}`));
    await this.#load(() => this.#page.goto(this.#browser.addressOf(this.name)));
  }

  send(command) {
    this.#tell({ command });
  }

  reload() {
    return this.#load(() => this.#page.reload());
  }

  close() {
    return this.#page.close();
  }

  /** Ends the page's process, so that it gets no `pagehide`. */
  async crash() {
    let crashed = false;
    this.#onCrash = () => (crashed = true);
    const session = await this.#page.createCDPSession();
    session.send('Page.crash').catch(() => {});
    await until(
      () => crashed,
      () => `${this.name} has not crashed`,
    );
    await this.close();
  }

  /** Gives the undo. */
  async freeze() {
    const session = await this.#page.createCDPSession();
    await session.send('Page.setWebLifecycleState', { state: 'frozen' });
    return async () => {
      await session.send('Page.setWebLifecycleState', { state: 'active' });
      await session.detach();
    };
  }

  /** Stops the page's script with its sockets open, and gives the undo. */
  async hang() {
    const session = await this.#page.createCDPSession();
    await session.send('Debugger.enable');
    await session.send('Debugger.pause');
    return async () => {
      await session.send('Debugger.disable');
      await session.detach();
    };
  }

  async #load(navigate) {
    const before = this.life;
    await navigate();
    await until(
      () => this.life !== before,
      () => `${this.name} has not loaded`,
    );
  }

  /** A page connects when it loads, and again after it was frozen. */
  #greet(socket, page) {
    if (!this.#lives.has(page)) {
      this.life = this.#recorder.begin(this.name, this.type, this.#settings.role);
      this.#lives.set(page, { life: this.life });
    }
    const known = this.#lives.get(page);
    const { life } = known;
    // What the old socket still holds is sent again.
    known.socket?.removeAllListeners('message').terminate();
    known.socket = socket;
    life.end = null;
    const tell = (message) => socket.send(JSON.stringify({ ...message, received: life.received }));
    if (life === this.life) this.#tell = tell;
    tell({ settings: { ...this.#settings, firstValue: life.firstValue } });
    const ask = () => tell({ command: { sentAt: now(), heard: life.heard } });
    const asking = setInterval(ask, CLOCK_QUESTION_MS);
    socket.on('message', (text) => life.read(String(text)) && ask());
    socket.on('close', () => {
      clearInterval(asking);
      if (known.socket === socket) life.close();
    });
  }
}
