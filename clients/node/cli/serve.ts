import { SnaproomError } from '../../../lib/errors.js';
import { createRelay, type Relay } from '../../../relay/index.js';
import { diskRecords, diskStore } from '../disk/index.js';
import { folderPath } from '../disk/shelves.js';
import { startKeeper } from '../keeper.js';
import { addressesOf, isLoopback } from './addresses.js';
import { describeFailure } from './failure.js';
import { DEFAULT_DATA } from './options.js';
import { print, warn } from './output.js';
import { interruption, whenAborted } from './signals.js';
import { createSite } from './site.js';

interface ServeOptions {
  port: number;
  host: string;
  keeper: boolean;
  data?: string;
}

async function listen({ port, host }: ServeOptions, data: string | undefined): Promise<Relay> {
  // This code runs as dist/cli.mjs, with the site in dist/web/.
  const onRequest = createSite(new URL('web/', import.meta.url));
  const onError = (error: unknown) => warn(`relay: ${describeFailure(error)}`);
  try {
    return await createRelay({
      port,
      host,
      onRequest,
      onError,
      records: data ? diskRecords(data) : undefined,
    });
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

function banner(local: string, others: string[], data: string | undefined): string {
  const lines = (address: string) => `Relay  ws://${address}\nDemo   http://${address}/\n`;
  const kept = `Data   ${data ?? 'in memory; add --data DIR to keep it'}\n`;
  return (
    lines(local) + kept + (others.length > 0 ? `\nFrom other machines:\n${others.map(lines).join('')}` : '')
  );
}

export async function serve(options: ServeOptions): Promise<void> {
  const signal = interruption();
  const interrupted = whenAborted(signal);
  const data = dataFolder(options);
  const relay = await listen(options, data);
  const { local, others } = addressesOf(options.host, relay.port);
  const onError = (error: unknown) => {
    // The relay closes first, which the keeper is bound to notice.
    if (!signal.aborted) warn(`keeper: ${describeFailure(error)}`);
  };
  const store = data ? diskStore(data) : undefined;
  const keeper = options.keeper ? startKeeper(`ws://${local}`, { store, onError }) : undefined;
  try {
    // Scripts wait for the addresses and then write, so the keeper has to be there first.
    await Promise.race([keeper?.ready(), interrupted]);
    if (signal.aborted) return;
    if (!isLoopback(options.host)) warn('Anyone who can reach this port can read and write every room.');
    await print(banner(local, others, data));
    await interrupted;
  } finally {
    await relay.close();
    await keeper?.close();
  }
}
