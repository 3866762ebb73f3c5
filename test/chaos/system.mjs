import { Proxy } from '../support/proxy.mjs';
import { Browser } from './browser.mjs';
import { until } from './clock.mjs';
import { NodePeer } from './node-peer.mjs';
import { Tab } from './tab.mjs';

/**
 * Everything under test: the backend, the peers, and a link from each peer to the backend. All that it knows of the
 * backend is `start()`, `stop()`, its `targets` and `portFor(index)`, which says where a peer connects.
 */
export class System {
  peers = [];
  links = [];
  #recorder;
  #folder;
  #workload;

  constructor({ backend, folder, recorder }) {
    this.#folder = folder;
    this.#recorder = recorder;
    this.backend = backend;
    this.browser = new Browser({ folder });
  }

  /** What a fault can strike. Each has a `name` and a `type`. */
  get targets() {
    return [...this.backend.targets, ...this.peers, ...this.links];
  }

  async start({ nodes, tabs, guests, callers }) {
    this.#workload = { room: 'chaos', startedAt: Date.now(), callers };
    await Promise.all([this.backend.start(), this.browser.start()]);
    for (let n = 1; n <= nodes; n++) await this.#add(NodePeer, `node-${n}`);
    for (let n = 1; n <= tabs; n++) await this.#add(Tab, `tab-${n}`);
    for (let n = 1; n <= guests; n++) {
      await this.#add(NodePeer, `node-guest-${n}`, 'guest');
      await this.#add(Tab, `tab-guest-${n}`, 'guest');
    }
    await Promise.all(this.peers.map((peer) => peer.start()));
    await this.untilAllWork();
  }

  /** Waits until more calls have succeeded on every peer. */
  untilAllWork() {
    const before = this.peers.map(({ life }) => life.succeeded);
    return this.#untilAll(({ life }, index) => life.succeeded > before[index] + 50, 'got no answers');
  }

  /** Ends the load, and has every peer read everything once. */
  scanEverywhere(stage) {
    for (const peer of this.peers) peer.send({ finish: stage });
    return this.#untilAll(({ life }) => life.finished, 'could not scan');
  }

  async kill() {
    const processes = [this.backend, this.browser, ...this.peers.filter(({ type }) => type === 'node')];
    await Promise.all(processes.map((each) => each.stop()));
  }

  /** Starts everything again after `kill`, with no load. */
  async restart() {
    await Promise.all([this.backend.start(), this.browser.start()]);
    await Promise.all(this.peers.map((peer) => peer.start({ idle: true })));
  }

  async #add(Peer, name, role = 'member') {
    const link = await Proxy.to(this.backend.portFor(this.peers.length), {
      name: `link of ${name}`,
      type: 'link',
    });
    const shared = {
      workload: { ...this.#workload, role },
      folder: this.#folder,
      browser: this.browser,
      recorder: this.#recorder,
    };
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
