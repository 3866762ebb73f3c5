import { randomBytes, timingSafeEqual } from 'node:crypto';
import { type Command, Option } from 'commander';
import { SnaproomError } from '../../../lib/common/errors.js';
import { admitAnyone, type Authorize, isLoopback, OPEN_TO_ALL } from '../../../relay/admission/authorize.js';
import { defaultLimits, type RelayLimits } from '../../../relay/common/limits.js';
import type { Logger } from '../../../relay/common/log.js';
import { createRelay, type Relay, type RelayOptions, verifyTokens } from '../../../relay/index.js';
import { diskRecords, diskStore } from '../disk/index.js';
import type { Table } from '../disk/table.js';
import { folderPath, takeKeeperLock } from '../disk/tables.js';
import { type Keeper, startKeeper } from '../keeper.js';
import { addressesOf } from './addresses.js';
import { tokenKeys } from './environment.js';
import { DEFAULT_DATA, parseHost, parseLimit, parseList, parsePort } from './options.js';
import { print } from './output.js';
import { addRedisTls, type RedisTlsFlags, redisTlsFrom } from './redis-tls.js';
import { interruption, whenAborted } from './signals.js';
import { createSite } from './site.js';

interface ServeOptions extends RedisTlsFlags {
  port: number;
  host: string;
  keeper: boolean;
  demo: boolean;
  data?: string;
  redis?: string;
  origin?: string[];
  tokenKeyFile?: string;
  refuseOutdated?: boolean;
  logLevel: string;
}

const LIMIT_FLAGS: Record<keyof RelayLimits, [flag: string, help: string]> = {
  connections: ['--max-connections <count>', 'open WebSockets'],
  rooms: ['--max-rooms <count>', 'rooms in use'],
  frameBytes: ['--max-frame-bytes <bytes>', 'one frame; a value may take half'],
  framesPerSecond: ['--max-frame-rate <count>', 'frames a second from one connection, before it is slowed'],
  greetingMs: ['--max-greeting-ms <ms>', 'from a connection to its greeting'],
  queueBytes: ['--max-queue-bytes <bytes>', 'waiting for one connection'],
  totalQueueBytes: ['--max-total-queue-bytes <bytes>', 'waiting for all connections'],
  guestRate: [
    '--max-guest-rate <count>',
    "proposals a second from one user's guests in a room, before they are slowed",
  ],
  guestBytes: ['--max-guest-bytes <bytes>', "what one user's guests may hold in a room"],
  keepersPerRoom: ['--keepers-per-room <count>', 'how many keepers each room is given to'],
};

export function addServe(program: Command): void {
  const logLevel = new Option('--log-level <level>', 'what is logged, as JSON lines on standard error')
    .choices(['debug', 'info', 'warn', 'error', 'silent'])
    .default('warn');
  const command = program
    .command('serve')
    .description('run the relay, a keeper and the demo')
    .option('--port <port>', 'the port to listen on; 0 picks a free one', parsePort, 4870)
    .option(
      '--host <host>',
      'the address to listen on; 0.0.0.0 lets other machines in',
      parseHost,
      '127.0.0.1',
    )
    .option('--data <dir>', `where rooms are kept (default: ${DEFAULT_DATA}, or memory with --port 0)`)
    .option('--no-keeper', 'let a room end when its last member leaves')
    .option('--no-demo', "serve the library's bundles, but no pages")
    .option('--redis <url>', 'share rooms with the other relays that use this Redis')
    .option('--origin <origins>', 'the sites whose pages may connect, with commas, or *', parseList)
    .option('--token-key-file <path>', 'admit only tokens that were signed with the key in this file')
    .option('--refuse-outdated', 'refuse peers that are too old for transactions')
    .addOption(logLevel);
  addRedisTls(command).optionsGroup('Limits:');
  const limits = (Object.keys(LIMIT_FLAGS) as (keyof RelayLimits)[]).map((name) => {
    const option = new Option(...LIMIT_FLAGS[name]).argParser(parseLimit(name)).default(defaultLimits[name]);
    command.addOption(option);
    return [name, option.attributeName()];
  });
  command.action((options: ServeOptions) =>
    serve(options, Object.fromEntries(limits.map(([name, key]) => [name, command.getOptionValue(key)]))),
  );
}

/** Lets the server's own keeper in by a token that never leaves the process. */
function withOwnKeeper(ownToken: string, others: Authorize): Authorize {
  const own = Buffer.from(ownToken);
  return (applicant) => {
    const shown = Buffer.from(applicant.token ?? '');
    return (shown.length === own.length && timingSafeEqual(shown, own)) || others(applicant);
  };
}

async function listen(options: RelayOptions): Promise<Relay> {
  const { port, host } = options;
  try {
    return await createRelay(options);
  } catch (error) {
    const cause =
      error instanceof SnaproomError ? (error.cause as NodeJS.ErrnoException | undefined) : undefined;
    if (cause?.code !== 'EADDRINUSE') throw error;
    throw new SnaproomError(
      'LISTEN_FAILED',
      `Port ${port} on ${host} is already in use. Choose another with --port; 0 picks a free one.`,
    );
  }
}

/** A server on a port picked at random cannot be found again, so it leaves no files unless it is asked to. */
function dataFolder({ data, port }: ServeOptions): string | undefined {
  return data === undefined && port === 0 ? undefined : folderPath(data ?? DEFAULT_DATA);
}

function banner(local: string, others: string[], data: string | undefined, demo: boolean): string {
  const lines = (address: string) =>
    `Relay  ws://${address}\n${demo ? 'Demo ' : 'HTTP '}  http://${address}/\n`;
  const kept = `Data   ${data ?? 'in memory; add --data DIR to keep it'}\n`;
  return (
    lines(local) + kept + (others.length > 0 ? `\nFrom other machines:\n${others.map(lines).join('')}` : '')
  );
}

async function serve(options: ServeOptions, limits: Partial<RelayLimits>): Promise<void> {
  const signal = interruption();
  const interrupted = whenAborted(signal);
  const { port, host, redis } = options;
  const data = dataFolder(options);
  const keys = await tokenKeys(options.tokenKeyFile);
  const token = randomBytes(32).toString('base64url');
  const { pino } = await import('pino');
  const logger: Logger = pino(
    { level: options.logLevel, formatters: { level: (level) => ({ level }) } },
    process.stderr,
  );
  const relay = await listen({
    port,
    host,
    redis,
    redisTls: await redisTlsFrom(options),
    limits,
    logger,
    origins: options.origin,
    refuseOutdated: options.refuseOutdated,
    authorize: withOwnKeeper(token, keys ? verifyTokens(keys) : admitAnyone),
    // This code runs as dist/cli.mjs, with the site in dist/web/.
    onRequest: createSite(new URL('web/', import.meta.url), options.demo),
    records: data && !redis ? diskRecords(data) : undefined,
  });
  const { local, others } = addressesOf(host, relay.port);
  const onError = ({ code, message }: SnaproomError) => {
    // The relay closes first, which the keeper is bound to notice.
    if (!signal.aborted) logger.error({ part: 'keeper', code }, message);
  };
  const store = data ? diskStore(data) : undefined;
  let keepership: Table | undefined;
  let keeper: Keeper | undefined;
  try {
    if (options.keeper) {
      if (data) keepership = await takeKeeperLock(data);
      keeper = startKeeper(`ws://${local}`, { store, token, onError });
    }
    // Scripts wait for the addresses and then write, so the keeper has to be there first.
    await Promise.race([keeper?.ready(), interrupted]);
    if (signal.aborted) return;
    if (!keys && !isLoopback(host))
      logger.warn({ host }, `${OPEN_TO_ALL} Set SNAPROOM_TOKEN_KEY to require tokens.`);
    await print(banner(local, others, data, options.demo));
    await interrupted;
  } finally {
    await relay.close();
    await keeper?.close();
    await keepership?.close();
  }
}
