// Starts the servers and the drivers of a measurement, and ends them all afterwards.
import { fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { howToGet, install, locate } from '../../scripts/programs.mjs';
import { root } from '../../scripts/project.mjs';
import { Proxy } from '../support/proxy.mjs';
import { freePort } from '../support/redis.mjs';

const HANG_MS = 120_000;

const ETCD = { name: 'etcd', variable: 'ETCD', commands: ['etcd'], debianPackage: 'etcd-server' };

export function findEtcd() {
  if (!locate(ETCD)) install(ETCD);
  const path = locate(ETCD);
  if (!path) throw new Error(`The benchmark needs etcd. ${howToGet(ETCD)}`);
  return path;
}

class Stage {
  #children = [];
  #links = [];
  #folders = [];

  folder() {
    return this.#folders[this.#folders.push(mkdtempSync(join(tmpdir(), 'snaproom-bench-'))) - 1];
  }

  /** Gives its port. */
  async serve(...args) {
    const cli = join(root, 'dist/cli.mjs');
    // The loops are faster than any person, and than the limit that is meant for the internet.
    return this.#server([cli, 'serve', '--port=0', '--max-frame-rate=10000000', ...args], /ws:\S+:(\d+)/);
  }

  async yjs() {
    const env = { HOST: '127.0.0.1', PORT: await freePort() };
    return this.#server(
      [join(root, 'test/bench/baselines/node_modules/@y/websocket-server/src/server.js')],
      /port (\d+)/,
      env,
    );
  }

  /** Three members with etcd's default timing and durability, the leader first. */
  async etcd() {
    const members = [];
    for (const name of 'abc')
      members.push({ name, port: await freePort(), peer: `http://127.0.0.1:${await freePort()}` });
    for (const member of members) {
      const url = `http://127.0.0.1:${member.port}`;
      const flags = {
        name: member.name,
        'data-dir': this.folder(),
        'listen-client-urls': url,
        'advertise-client-urls': url,
        'listen-peer-urls': member.peer,
        'initial-advertise-peer-urls': member.peer,
        'initial-cluster': members.map(({ name, peer }) => `${name}=${peer}`).join(),
        'quota-backend-bytes': 8 * 2 ** 30,
      };
      const args = Object.entries(flags).map(([flag, value]) => `--${flag}=${value}`);
      member.child = this.#own(spawn(findEtcd(), args, { stdio: 'ignore', env: {} }));
    }
    for (let attempt = 0; attempt < 600; attempt++, await sleep(100)) {
      const leads = await Promise.all(members.map(isLeader));
      if (leads.includes(true)) return [...members.splice(leads.indexOf(true), 1), ...members];
    }
    throw new Error('etcd elected no leader.');
  }

  /** A link to a port with this delay each way. */
  async link(port, delayMs) {
    return this.#links[this.#links.push(await Proxy.to(port, { delayMs })) - 1];
  }

  /** A process that has connected its peers. */
  async driver(options) {
    // Peers in processes of their own would not share four threads for their commits.
    const env = { ...process.env, UV_THREADPOOL_SIZE: '128' };
    const child = this.#own(fork(join(root, 'test/bench/driver.mjs'), { env }));
    const name = options.client;
    const waiting = new Map();
    child.on('message', ({ id, result }) => waiting.get(id).resolve(result));
    child.on('exit', () => waiting.forEach(({ reject }) => reject(new Error(`The ${name} peers failed.`))));
    const ask = (command, options) =>
      new Promise((resolve, reject) => {
        child.send({ id: waiting.size, command, options });
        waiting.set(waiting.size, { resolve, reject });
        setTimeout(reject, HANG_MS, new Error(`The ${name} peers hang in ${command}.`)).unref();
      });
    await ask('connect', options);
    return { child, ask };
  }

  async end() {
    const running = this.#children.filter((child) => child.exitCode === null && child.signalCode === null);
    await Promise.all(running.reverse().map((child) => (child.kill('SIGKILL'), once(child, 'exit'))));
    for (const link of this.#links) link.close();
    for (const folder of this.#folders) rmSync(folder, { recursive: true, force: true });
  }

  #own(child) {
    this.#children.push(child);
    return child;
  }

  #server(args, pattern, env = {}) {
    const options = { env: { ...process.env, ...env }, stdio: ['ignore', 'pipe', 'inherit'] };
    const child = this.#own(spawn(process.execPath, args, options));
    return new Promise((resolve, reject) => {
      child.stdout.on('data', (text) => pattern.test(text) && resolve(Number(pattern.exec(text)[1])));
      child.on('exit', () => reject(new Error(`${args[0]} ended.`)));
    });
  }
}

async function isLeader({ port }) {
  const status = await fetch(`http://127.0.0.1:${port}/v3/maintenance/status`, { method: 'POST', body: '{}' })
    .then((response) => response.json())
    .catch(() => ({}));
  return status.leader !== undefined && status.leader === status.header.member_id;
}

export async function onStage(measure) {
  const stage = new Stage();
  const interrupted = () => stage.end().then(() => process.exit(130));
  process.once('SIGINT', interrupted).once('SIGTERM', interrupted);
  try {
    return await measure(stage);
  } finally {
    process.off('SIGINT', interrupted).off('SIGTERM', interrupted);
    await stage.end();
  }
}
