import type { Role } from '../../lib/wire/frames.js';

/** What a relay counts. Plain numbers, because some of them change with every message. */
export class Counts {
  readonly connections: Record<Role | 'greeting', number> = {
    greeting: 0,
    member: 0,
    guest: 0,
    watcher: 0,
    keeper: 0,
  };
  readonly messages = { in: 0, out: 0 };
  readonly bytes = { in: 0, out: 0 };
  /** By the relay's own codes, so no user can add a label. */
  readonly closes: Record<string, number> = {};
  readonly proposals = { member: 0, guest: 0 };
  /** Of proposals, by the relay's own codes too. */
  readonly refusals: Record<string, number> = {};
  epochs = 0;
  throttles = 0;
}

interface Readings {
  rooms(): number;
  keepers(): number;
  waits(): Record<string, number>;
  queuedBytes(): number;
}

/** Returns a function that gives the metrics in Prometheus's text format. */
export function metricsOf(counts: Counts, readings: Readings): () => Promise<string> {
  let registry: ReturnType<typeof register> | undefined;
  return async () => (await (registry ??= register(counts, readings))).metrics();
}

async function register(counts: Counts, readings: Readings): Promise<{ metrics(): Promise<string> }> {
  const { Counter, Gauge, Registry } = await import('prom-client');
  const registry = new Registry();
  const add = (
    name: string,
    help: string,
    read: () => number | Record<string, number>,
    label?: string,
  ): void => {
    const Metric = name.endsWith('_total') ? Counter : Gauge;
    const metric = new Metric({
      name,
      help,
      labelNames: label ? [label] : [],
      registers: [registry],
      collect() {
        const value = read();
        metric.reset();
        if (typeof value === 'number') metric.inc(value);
        else for (const [key, count] of Object.entries(value)) metric.inc({ [label!]: key }, count);
      },
    });
  };
  const cpuSeconds = (): number => Object.values(process.cpuUsage()).reduce((a, b) => a + b) / 1e6;
  add('snaproom_connections', 'Open WebSockets.', () => counts.connections, 'role');
  add('snaproom_rooms', 'Rooms that this relay hosts or has peers of.', readings.rooms);
  add('snaproom_waiting_rooms', 'Rooms hosted here whose calls cannot finish.', readings.waits, 'reason');
  add('snaproom_keepers', 'Keepers that can be called.', readings.keepers);
  add('snaproom_queued_bytes', 'Bytes that wait for slow connections.', readings.queuedBytes);
  add('snaproom_messages_total', 'WebSocket messages.', () => counts.messages, 'direction');
  add('snaproom_bytes_total', 'Bytes in WebSocket messages.', () => counts.bytes, 'direction');
  add('snaproom_epochs_total', 'Epochs opened.', () => counts.epochs);
  add('snaproom_proposals_total', 'Proposals taken in rooms hosted here.', () => counts.proposals, 'role');
  add('snaproom_refusals_total', "Guests' proposals refused here.", () => counts.refusals, 'code');
  add('snaproom_throttles_total', 'Times that a connection was slowed down.', () => counts.throttles);
  add('snaproom_closes_total', 'Connections that the relay refused or ended.', () => counts.closes, 'code');
  add('process_cpu_seconds_total', 'User and system CPU time.', cpuSeconds);
  add('process_resident_memory_bytes', 'Resident memory.', () => process.memoryUsage.rss());
  add('nodejs_heap_size_used_bytes', 'JavaScript heap in use.', () => process.memoryUsage().heapUsed);
  return registry;
}
