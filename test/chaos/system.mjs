import { Proxy } from '../support/proxy.mjs';
import { Browser } from './browser.mjs';
import { until } from './clock.mjs';
import { NodePeer } from './node-peer.mjs';
import { Server } from './server.mjs';
import { Tab } from './tab.mjs';

/** Everything under test: the server, the peers, and a link between each peer and the server. */
export class System {
  peers = [];
  links = [];
  #recorder;
  #folder;

  constructor(folder, recorder) {
    this.#folder = folder;
    this.#recorder = recorder;
    this.server = new Server({ folder, recorder });
    this.browser = new Browser({ folder });
  }

  /** What a fault can strike. Each has a `name` and a `type`. */
  get targets() {
    return [this.server, ...this.peers, ...this.links];
  }

  async start({ nodes, tabs }) {
    await Promise.all([this.server.start(), this.browser.start()]);
    for (let n = 1; n <= nodes; n++) await this.#add(NodePeer, `node-${n}`);
    for (let n = 1; n <= tabs; n++) await this.#add(Tab, `tab-${n}`);
    await Promise.all(this.peers.map((peer) => peer.start()));
    await this.untilAllWork();
  }

  /** Waits until more calls have succeeded on every peer. */
  untilAllWork() {
    const before = this.peers.map(({ life }) => life.succeeded);
    return this.#untilAll(({ life }, index) => life.succeeded > before[index] + 50, 'got no answers');
  }

  /** Ends the load, and has every peer scan once. */
  scanEverywhere(stage) {
    for (const peer of this.peers) peer.send({ finish: stage });
    return this.#untilAll(({ life }) => life.finished, 'could not scan');
  }

  async kill() {
    const processes = [this.server, this.browser, ...this.peers.filter(({ type }) => type === 'node')];
    await Promise.all(processes.map((each) => each.stop()));
  }

  /** Starts everything again after `kill`, with no load. */
  async restart() {
    await Promise.all([this.server.start(), this.browser.start()]);
    await Promise.all(this.peers.map((peer) => peer.start({ idle: true })));
  }

  async #add(Peer, name) {
    const link = await Proxy.to(this.server.port, { name: `link of ${name}`, type: 'link' });
    const shared = { room: 'chaos', folder: this.#folder, browser: this.browser, recorder: this.#recorder };
    this.links.push(link);
    this.peers.push(new Peer(name, { url: link.url, ...shared }));
  }

  #untilAll(holds, complaint) {
    const names = () => this.peers.filter((peer, index) => !holds(peer, index)).map(({ name }) => name);
    return until(
      () => this.peers.every(holds),
      () => `${names().join(' and ')} ${complaint}: ${this.#recorder.describe()}`,
    );
  }
}
