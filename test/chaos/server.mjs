import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { root } from '../../scripts/project.mjs';
import { Child } from './child.mjs';
import { until } from './clock.mjs';

/** It is below the range that the system hands out, so nobody is given it while the server is down. */
async function freePort() {
  for (;;) {
    const port = 20_000 + Math.floor(Math.random() * 10_000);
    const holder = createServer();
    try {
      await once(holder.listen(port, '127.0.0.1'), 'listening');
      await once(holder.close(), 'close');
      return port;
    } catch (error) {
      if (error.code !== 'EADDRINUSE') throw error;
    }
  }
}

/** `snaproom serve`, on the same port and folder at every start. It is the whole backend of a `System`. */
export class Server {
  name = 'server';
  type = 'server';
  #folder;
  #recorder;
  #child;

  constructor({ folder, recorder }) {
    this.#folder = join(folder, this.name);
    this.#recorder = recorder;
  }

  get targets() {
    return [this];
  }

  portFor() {
    return this.port;
  }

  async start() {
    this.port ??= await freePort();
    const args = [join(root, 'dist/cli.mjs'), 'serve', '--port', `${this.port}`, '--data', this.#folder];
    let listening = false;
    this.#child = new Child(this.name, args, this.#recorder, () => (listening = true));
    await until(
      () => listening,
      () => 'the server has not started',
    );
  }

  pause() {
    return this.#child.pause();
  }

  async stop(signal = 'SIGKILL') {
    await this.#child?.stop(signal);
  }
}
