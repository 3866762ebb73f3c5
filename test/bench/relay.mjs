// `npm run bench:relay`: what many rooms, and many watchers, cost one `serve`, and how many writes it can take.

import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { cpus, loadavg, tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { root } from '../../scripts/project.mjs';
import { scrape } from '../support/metrics.mjs';
import { wholeNumbers } from '../support/sizes.mjs';
import { quantile, show } from './figures.mjs';

const sizes = wholeNumbers({
  rooms: [1000, 'rooms'],
  members: [4, 'members of each room'],
  watchers: [500, 'watchers of the one watched room'],
  seconds: [20, 'how long each load is measured'],
  rest: [30, 'seconds between the last departure and the reading of memory'],
  drivers: [Math.max(1, cpus().length - 1), 'processes that share the peers'],
});
const PERIOD_MS = 5000;
/** Lets the benchmark ask for a collection, so that garbage is not taken for a leak. */
const COLLECT = `process.on('message', () => (gc(), process.send({}))).on('disconnect', () => process.exit());`;

const data = mkdtempSync(join(tmpdir(), 'snaproom-'));
const children = new Set();
process.on('exit', () => {
  for (const child of children) child.kill('SIGKILL');
  rmSync(data, { recursive: true, force: true });
});
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(130));

function start(script, args, options) {
  const child = fork(join(root, script), args, options);
  children.add(child);
  return child.on('exit', () => {
    if (children.has(child)) throw new Error(`${script} ended.`);
  });
}

async function ask(child, message) {
  child.send(message);
  return (await once(child, 'message'))[0];
}

class Run {
  static async start(title, flags) {
    console.log(`\n${title}`);
    const run = new Run();
    const execArgv = ['--expose-gc', '--import', `data:text/javascript,${encodeURIComponent(COLLECT)}`];
    run.server = start('dist/cli.mjs', ['serve', '--port=0', ...flags], {
      execArgv,
      stdio: [0, 'pipe', 2, 'ipc'],
    });
    [run.url, run.port] = /ws:\/\/\S+:(\d+)/.exec(await once(run.server.stdout, 'data'));
    run.drivers = Array.from({ length: sizes.drivers }, () => start('test/bench/relay-peers.mjs'));
    await run.memory('before');
    return run;
  }

  /** `optionsFor` gets a test of whether an item with this index falls to the driver. */
  all(command, optionsFor = () => ({})) {
    const share = (driver) => (_, index) => index % sizes.drivers === driver;
    return Promise.all(
      this.drivers.map((child, driver) => ask(child, { command, ...optionsFor(share(driver)) })),
    );
  }

  seat(rooms) {
    this.writers = rooms * sizes.members;
    const names = Array.from({ length: rooms }, (_, index) => `room ${index}`);
    return this.all('seat', (mine) => ({ url: this.url, names: names.filter(mine), size: sizes.members }));
  }

  async memory(when) {
    await scrape(this);
    await ask(this.server, {});
    const metrics = await scrape(this);
    const [resident, heap] = [metrics.process_resident_memory_bytes, metrics.nodejs_heap_size_used_bytes];
    console.log(
      `  memory ${when}: ${show(resident / 2 ** 20)} MiB resident, ${show(heap / 2 ** 20)} MiB of live heap, ${metrics.snaproom_rooms} rooms`,
    );
  }

  /** Gives whether the writes kept up with their schedule, and the share of a core that the relay used. */
  async load(periodMs) {
    const cpuSeconds = async () => (await scrape(this)).process_cpu_seconds_total;
    const [cpuBefore, began] = [await cpuSeconds(), performance.now()];
    const results = await this.all('write', () => ({ periodMs, seconds: sizes.seconds }));
    const seconds = (performance.now() - began) / 1000;
    const cores = ((await cpuSeconds()) - cpuBefore) / seconds;
    const [latencies, delays, upsets, driverCpu] = ['latencies', 'delays', 'upsets', 'cpuSeconds'].map(
      (name) => results.flatMap((result) => result[name]),
    );
    const [offered, done] = [(this.writers * 1000) / periodMs, latencies.length / seconds];
    const spread = (values) =>
      `p50 ${show(quantile(values, 0.5) ?? NaN)} ms, p99 ${show(quantile(values, 0.99) ?? NaN)} ms`;
    const parts = [
      `${show(done)} of ${show(offered)} writes/s`,
      `write ${spread(latencies)}`,
      ...(delays.length > 0 ? [`to a watcher ${spread(delays)}`] : []),
      `relay ${show(100 * cores)}% of a core (${show(done / cores)} writes per CPU second)`,
      `busiest driver ${show((100 * Math.max(...driverCpu)) / seconds)}%`,
      `${upsets.reduce((a, b) => a + b)} reconnections so far`,
    ];
    console.log(`  ${parts.join('; ')}`);
    return { keptUp: done >= 0.9 * offered, cores };
  }

  async steady(periodMs) {
    await this.load(periodMs);
    await this.memory('during');
    await this.all('leave');
    await sleep(sizes.rest * 1000);
    await this.memory('after');
  }

  end() {
    for (const child of [this.server, ...this.drivers]) {
      children.delete(child);
      child.kill('SIGKILL');
    }
  }
}

console.log(
  `${cpus().length} × ${cpus()[0].model}, Node ${process.version}, load average ${show(loadavg()[0])}`,
);
const crowd = `${sizes.rooms} rooms of ${sizes.members}`;

for (const [what, flags] of [
  ['the relay alone', ['--no-keeper']],
  ['with its keeper, on disk', ['--data', data]],
]) {
  const run = await Run.start(`${crowd}, each writing every five seconds: ${what}`, flags);
  await run.seat(sizes.rooms);
  await run.steady(PERIOD_MS);
  run.end();
}

const watched = await Run.start(
  `One room of ${sizes.members}, each writing every second, with ${sizes.watchers} watchers`,
  [],
);
await watched.seat(1);
const audience = Array.from({ length: sizes.watchers });
await watched.all('watch', (mine) => ({
  url: watched.url,
  name: 'room 0',
  count: audience.filter(mine).length,
}));
await watched.steady(1000);
watched.end();

const pressed = await Run.start(`${crowd}, writing ever faster: the relay alone`, ['--no-keeper']);
await pressed.seat(sizes.rooms);
let step = { keptUp: true };
for (let periodMs = PERIOD_MS / 2; step.keptUp; periodMs /= 2) step = await pressed.load(periodMs);
console.log(
  step.cores >= 0.9
    ? '  The relay is saturated at the last rate.'
    : '  The relay had CPU to spare, so the peers or the machine set the last rate. It is a lower bound.',
);
pressed.end();
