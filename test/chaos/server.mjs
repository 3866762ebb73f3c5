import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../../scripts/project.mjs';
import { freePort } from '../support/redis.mjs';
import { Child } from './child.mjs';
import { until } from './clock.mjs';

/** The exit code of a `serve` that finds no Redis at its start. */
const UNAVAILABLE = 3;

/** `snaproom serve`, on the same port and folder at every start. Alone, it is the whole backend of a `System`. */
export class Server {
  type = 'server';
  /** Set for a relay of a cluster. */
  redis;
  #folder;
  #recorder;
  #child;

  constructor({ folder, recorder, name = 'server' }) {
    this.name = name;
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
    if (this.redis) args.push('--redis', this.redis);
    let listening = false;
    const launch = () => {
      this.#child = new Child(this.name, args, this.#recorder, () => (listening = true));
      this.#child.mayEndWith = (code) => this.redis && !listening && code === UNAVAILABLE;
    };
    launch();
    // As a service manager would, this starts it again until Redis is back.
    await until(
      () => listening || (this.redis && this.#child.ended && launch()),
      () => `${this.name} has not started`,
    );
  }

  /** Kills it and erases its keeper's folder, so that the next start is a new relay with a new keeper. */
  async destroy() {
    await this.stop();
    rmSync(this.#folder, { recursive: true });
  }

  pause() {
    return this.#child.pause();
  }

  async stop(signal = 'SIGKILL') {
    await this.#child?.stop(signal);
  }
}
