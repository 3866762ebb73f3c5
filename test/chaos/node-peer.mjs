import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Child } from './child.mjs';
import { origin } from './clock.mjs';

const MAIN = fileURLToPath(new URL('node-main.mjs', import.meta.url));

/** A Node peer, with the same id at every start, and the same disk store if it is a member. */
export class NodePeer {
  type = 'node';
  #settings;
  #recorder;
  #child;

  constructor(name, { url, workload, folder, recorder }) {
    this.name = name;
    this.#settings = { ...workload, url, id: name, folder: join(folder, name), origin: String(origin) };
    this.#recorder = recorder;
  }

  async start({ idle = false } = {}) {
    const life = (this.life = this.#recorder.begin(this.name, this.type, this.#settings.role));
    const settings = JSON.stringify({ ...this.#settings, idle, firstValue: life.firstValue });
    const child = new Child(this.name, [MAIN, settings], this.#recorder, (line) => {
      if (life.read(line)) child.send({ heard: life.heard });
    });
    this.#child = child;
  }

  send(command) {
    this.#child.send(command);
  }

  pause() {
    return this.#child.pause();
  }

  async stop() {
    const stopped = this.#child?.stop('SIGKILL');
    this.life?.close();
    await stopped;
  }
}
