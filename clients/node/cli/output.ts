import { CliError } from './failure.js';

// A failed write reaches its callback. With no listener it would also end the process.
process.stdout.on('error', () => {});
process.stderr.on('error', () => {});

const READER_GONE = new Set(['EPIPE', 'ECONNRESET', 'ERR_STREAM_DESTROYED']);

/** Resolves once the system has all of the text: to false if nobody reads it any more, as after `| head`. */
export function print(text: string): Promise<boolean> {
  return new Promise((resolve, reject) => {
    process.stdout.write(text, (error?: NodeJS.ErrnoException | null) => {
      if (!error || READER_GONE.has(error.code ?? '')) resolve(!error);
      else reject(new CliError('OUTPUT_FAILED', `Cannot write to standard output: ${error.message}`));
    });
  });
}

export function warn(message: string): void {
  process.stderr.write(`snaproom: ${message}\n`);
}

export function flushMessages(): Promise<void> {
  return new Promise((resolve) => process.stderr.write('', () => resolve()));
}
