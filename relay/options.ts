import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import type { ConnectionOptions } from 'node:tls';
import { checkOptions, invalidOption, type Rules } from '../lib/common/checks.js';
import type { Authorize } from './admission/authorize.js';
import { checkRedisUrl } from './cluster/address.js';
import type { RelayLimits } from './common/limits.js';
import type { Logger } from './common/log.js';
import type { RecordStore } from './records/store.js';

export interface RelayOptions {
  /** 4870 unless given. 0 picks a free port. */
  port?: number;
  /** Loopback unless given. */
  host?: string;
  /** Answers the HTTP requests that are not for `/healthz` or `/metrics`. */
  onRequest?: (request: IncomingMessage, response: ServerResponse) => void;
  /** An HTTP or HTTPS server to attach to, in place of the three above. The relay takes only upgrades from it. */
  server?: Server;
  /** The only path at which WebSockets are taken: any, unless given. */
  path?: string;
  /** Decides who comes in. Without it anyone does, and keepers from this machine. See `verifyTokens`. */
  authorize?: Authorize;
  /** The origins whose pages may connect, or `['*']`. Unless given: loopback, and the relay's own host. */
  origins?: readonly string[];
  /** Refuses members, watchers and keepers that are too old for transactions, so that none holds a room back. */
  refuseOutdated?: boolean;
  limits?: Partial<RelayLimits>;
  /** Where the rooms' records are kept: memory, unless given. See `diskRecords` in `snaproom/disk`. */
  records?: RecordStore;
  /** A `redis://` or `rediss://` URL. Relays with the same one share their rooms, and keep the records there. */
  redis?: string;
  /** For a `rediss://` URL: options of Node's `tls.connect`, such as `ca`, `cert`, `key` and `servername`. */
  redisTls?: ConnectionOptions;
  /** A pino logger. Without one, warnings and failures go to the console. */
  logger?: Logger;
  /** Hears of the relay's own failures, in place of the logger. */
  onError?: (error: unknown) => void;
}

const aFunction: Rules[string] = ['a function', (fn: unknown) => typeof fn === 'function'];
const anObject: Rules[string] = [
  'an object',
  (value: unknown) => typeof value === 'object' && value !== null,
];
const having = (what: string, ...methods: string[]): Rules[string] => [
  what,
  (value: Record<string, unknown> | null) => methods.every((method) => typeof value?.[method] === 'function'),
];

const RULES: Rules = {
  port: [
    'a whole number from 0 to 65535',
    (port: number) => Number.isInteger(port) && port >= 0 && port < 65536,
  ],
  host: ['a name or an address', (host: unknown) => typeof host === 'string' && host !== ''],
  onRequest: aFunction,
  server: having('an HTTP or HTTPS server', 'listen', 'address', 'emit'),
  path: [
    'a path that starts with /',
    (path: unknown) => typeof path === 'string' && /^\/[^?#\s]*$/.test(path),
  ],
  authorize: aFunction,
  origins: ['an array', Array.isArray],
  refuseOutdated: ['true or false', (value: unknown) => typeof value === 'boolean'],
  limits: anObject,
  records: having('a store of records', 'open'),
  redis: ['a redis:// or rediss:// URL', (url: unknown) => typeof url === 'string'],
  redisTls: anObject,
  logger: having('a logger', 'debug', 'info', 'warn', 'error'),
  onError: aFunction,
};

export function checkRelayOptions(options: RelayOptions): void {
  checkOptions(options, RULES);
  const { server, port, host, onRequest, redis, redisTls, records } = options;
  if (redis !== undefined || redisTls) checkRedisUrl(redis ?? '', redisTls);
  if (server && (port ?? host ?? onRequest) !== undefined) {
    throw invalidOption(
      'A relay on your server takes no port, host or onRequest: they are up to the server.',
    );
  }
  if (redis && records) throw invalidOption('With redis the records are kept there, so leave records out.');
}
