import type { AddressInfo } from 'node:net';
import { Server as TlsServer } from 'node:tls';
import { systemClock } from '../lib/common/clock.js';
import { admitAnyone, isLoopback, OPEN_TO_ALL } from './admission/authorize.js';
import { normalOrigin } from './admission/origins.js';
import { limitsFrom } from './common/limits.js';
import { consoleLogger, type Logger } from './common/log.js';
import { Counts, metricsOf } from './common/metrics.js';
import type { Exchange } from './connections/socket.js';
import { Recounts } from './keepers/recounts.js';
import { KeeperRegistry } from './keepers/registry.js';
import { checkRelayOptions, type RelayOptions } from './options.js';
import { memoryRecords } from './records/store.js';
import { Hub, type HubPorts } from './rooms/hub.js';
import { Waits } from './rooms/waits.js';
import { listen, ownServer, stop } from './server/own-server.js';
import { PeerSockets } from './server/peer-sockets.js';
import { takeUpgrades } from './server/upgrades.js';

export type { Applicant, Authorize } from './admission/authorize.js';
export type { Grant } from './admission/grant.js';
export type { IssuerOptions } from './admission/issuer.js';
export type { Verdict } from './admission/verdict.js';
export type { RelayLimits } from './common/limits.js';
export type { WriteRule } from './guests/write-rule.js';
export type { RelayOptions } from './options.js';
export { signToken, verifyTokens } from './admission/tokens.js';

export interface Relay {
  /** `ws://HOST:PORT`, and the path if there is one. With your own server, it is known once that listens. */
  readonly url: string;
  readonly port: number;
  /** False while it closes, or cannot write a record to Redis. */
  readonly healthy: boolean;
  /** In Prometheus's text format. */
  metrics(): Promise<string>;
  /** Hands each room over to its keepers and closes every connection. A server that was passed in stays open. */
  close(): Promise<void>;
}

/** Starts a relay, and resolves once it takes connections. */
export async function createRelay(options: RelayOptions = {}): Promise<Relay> {
  checkRelayOptions(options);
  const {
    port = 4870,
    host = '127.0.0.1',
    path,
    authorize = admitAnyone,
    refuseOutdated = false,
    logger: log = consoleLogger,
  } = options;
  const { onError: report = (err) => log.error({ err }, 'The relay met a failure') } = options;
  const limits = limitsFrom(options.limits ?? {});
  const origins = options.origins?.map(normalOrigin);
  const counts = new Counts();
  const keepers = new KeeperRegistry();
  const elapsedMs = (): number => performance.now();
  const waits = new Waits(log);
  const { exchange, release } = await openExchange(options, log, {
    limits,
    keepers,
    recounts: new Recounts(elapsedMs),
    refuseOutdated,
    report,
    clock: systemClock,
    nowMs: Date.now,
    elapsedMs,
    waits: (room, wait, before) => waits.changed(room, wait, before),
    soon: setImmediate,
    throttled: () => counts.throttles++,
    proposed: (by) => counts.proposals[by]++,
    refused: (code) => (counts.refusals[code] = (counts.refusals[code] ?? 0) + 1),
    opened(room, { epoch, seats }) {
      counts.epochs++;
      log.debug({ room, epoch, seats: seats.length }, 'Opened an epoch');
    },
  });
  const sockets = new PeerSockets({
    exchange,
    limits,
    origins,
    authorize,
    refuseOutdated,
    counts,
    log,
    report,
  });

  const address = (): Partial<AddressInfo> => Object(server.address()) as Partial<AddressInfo>;
  const warnIfOpen = (): void => {
    const bound = address().address;
    if (!options.authorize && bound && !isLoopback(bound)) log.warn({ address: bound }, OPEN_TO_ALL);
  };
  const close = async (): Promise<void> => {
    await exchange.close();
    server.off('listening', warnIfOpen);
    detach();
    await sockets.close();
    if (!options.server && server.listening) await stop(server);
    await release();
  };
  let closing: Promise<void> | undefined;
  let boundPort = 0;
  const relay: Relay = {
    get port() {
      return (boundPort = address().port ?? boundPort);
    },
    get url() {
      const name = (options.server && address().address?.replace(/^[0.:]+$/, 'localhost')) || host;
      const scheme = server instanceof TlsServer ? 'wss' : 'ws';
      return `${scheme}://${name.includes(':') ? `[${name}]` : name}:${relay.port}${path ?? ''}`;
    },
    get healthy() {
      return !closing && exchange.healthy;
    },
    metrics: metricsOf(counts, {
      rooms: () => exchange.rooms,
      keepers: () => keepers.all.size,
      waits: () => waits.counts,
      queuedBytes: () => sockets.queuedBytes,
    }),
    close: () => (closing ??= close()),
  };

  const server = options.server ?? ownServer(relay, limits, options.onRequest);
  const detach = takeUpgrades(server, path, (socket, request) => sockets.accept(socket, request));
  server.on('listening', warnIfOpen);
  warnIfOpen();
  if (options.server) return relay;
  try {
    await listen(server, port, host);
  } catch (error) {
    await relay.close();
    throw error;
  }
  server.on('error', report);
  boundPort = relay.port;
  return relay;
}

/** `release` frees what the exchange stands on, once it has closed. */
async function openExchange(
  { redis, redisTls, records: store = memoryRecords }: RelayOptions,
  log: Logger,
  ports: Omit<HubPorts, 'records'>,
): Promise<{ exchange: Exchange; release(): Promise<void> }> {
  if (redis) {
    const { Cluster } = await import('./cluster/cluster.js');
    const cluster = await Cluster.join(redis, redisTls, log, ports);
    return { exchange: cluster, release: () => cluster.release() };
  }
  const records = await store.open();
  return { exchange: new Hub({ ...ports, records }), release: () => records.close() };
}
