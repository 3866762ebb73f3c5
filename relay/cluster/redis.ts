// The connections to Redis, or to Redis Cluster.
import { Cluster, Redis, type RedisOptions } from 'ioredis';
import { messageOf, SnaproomError } from '../../lib/errors.js';
import type { Logger } from '../log.js';

export type Commands = Redis | Cluster;

const ANSWER_MS = 5000;

/** A command is sent once or fails. One that was held back and sent later could arrive out of its order. */
const NO_RESENDING = {
  lazyConnect: true,
  enableOfflineQueue: false,
  autoResendUnfulfilledCommands: false,
  autoResubscribe: false,
  maxRetriesPerRequest: 0,
  connectTimeout: ANSWER_MS,
  socketTimeout: ANSWER_MS,
  commandTimeout: ANSWER_MS,
} satisfies RedisOptions;

const backOff = (attempts: number): number => Math.min(100 * attempts, 1000);

/** What Redis must be set to, or an acknowledged record may be lost. */
const SAFE_SETTINGS = { appendonly: 'yes', appendfsync: 'always', 'maxmemory-policy': 'noeviction' };

export interface RedisAccess {
  readonly commands: Commands;
  readonly database: number;
  /** The address of the server that carries a channel. */
  serverOf(channel: string): Promise<string>;
  /** A further connection, which does not come back once it breaks. */
  connectTo(server: string): Redis;
}

/** Fails with `REDIS_FAILED` if Redis is not there now. Later breaks mend by themselves. */
export async function openRedis(url: string, log: Logger): Promise<RedisAccess> {
  const seed = new Redis(url, { ...NO_RESENDING, retryStrategy: backOff });
  const { host, port, db = 0, username, password, tls } = seed.options;
  let commands: Commands = seed;
  let failure: unknown;
  const noteFailure = (error: unknown): void => void (failure ??= error);
  seed.on('error', noteFailure);
  try {
    await seed.connect();
    const info = await seed.info('server');
    if (parseInt(/redis_version:(\d+)/.exec(info)?.[1] ?? '') < 7)
      throw new Error('it is older than Redis 7');
    await warnOfSettings(seed, log);
    if (/_mode:cluster/.test(info)) {
      seed.disconnect();
      // Cluster opens its connections to the nodes as they are needed, so those have to queue.
      const redisOptions = { ...NO_RESENDING, enableOfflineQueue: true, username, password, tls };
      const options = { lazyConnect: true, enableOfflineQueue: false, slotsRefreshInterval: ANSWER_MS };
      const cluster = new Cluster([{ host, port }], {
        ...options,
        redisOptions,
        clusterRetryStrategy: backOff,
      });
      commands = cluster.on('error', noteFailure);
      await untilReady(cluster);
    }
  } catch (error) {
    commands.disconnect();
    // The URL is left out, because it may hold a password.
    const why = messageOf(failure ?? error).replace(/\.$/, '');
    throw new SnaproomError('REDIS_FAILED', `Cannot use Redis at ${host}:${port}: ${why}.`);
  }
  logBreaks(commands, log);
  return {
    commands,
    database: db,
    serverOf: async (channel) =>
      commands instanceof Cluster
        ? commands.slots[await commands.cluster('KEYSLOT', channel)][0]
        : `${host}:${port}`,
    connectTo(server) {
      const colon = server.lastIndexOf(':');
      const address = { host: server.slice(0, colon), port: Number(server.slice(colon + 1)) };
      return seed.duplicate({ ...address, retryStrategy: null }).on('error', () => {});
    },
  };
}

/** While a cluster says that it is down, `connect` never settles, even once it has come up. */
function untilReady(cluster: Cluster): Promise<void> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new Error('its cluster is down')), ANSWER_MS);
    cluster.once('ready', () => (clearTimeout(timer), resolve()));
    cluster.connect().catch(() => {});
  });
}

async function warnOfSettings(redis: Redis, log: Logger): Promise<void> {
  for (const [setting, wanted] of Object.entries(SAFE_SETTINGS)) {
    // Hosted Redis often hides its settings.
    const [, value = wanted] = await redis.config('GET', setting).catch(() => []);
    if (value === wanted) continue;
    log.warn(
      { setting, value },
      `Redis needs "${setting} ${wanted}", or a crash of it may lose acknowledged writes.`,
    );
  }
}

function logBreaks(commands: Commands, log: Logger): void {
  let broken = false;
  commands.on('reconnecting', () => {
    if (!broken) log.warn({}, 'Lost Redis. Rooms wait until it is back.');
    broken = true;
  });
  commands.on('ready', () => {
    if (broken) log.info({}, 'Redis is back.');
    broken = false;
  });
}
