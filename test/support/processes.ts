import {
  spawn,
  type ChildProcessWithoutNullStreams,
  type SpawnOptionsWithoutStdio,
} from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, onTestFinished } from 'vitest';

export const root = fileURLToPath(new URL('../..', import.meta.url));
export const cliPath = join(root, 'dist/cli.mjs');

type Cleanup = () => unknown;
const fileCleanups: Cleanup[] = [];
afterAll(async () => {
  for (const cleanup of fileCleanups.splice(0).reverse()) await cleanup();
});

/** What a test starts ends with the test; what `beforeAll` starts ends with the file. */
function cleanUpLater(cleanup: Cleanup): void {
  try {
    onTestFinished(async () => void (await cleanup()));
  } catch {
    // Vitest refuses the hook outside a test.
    fileCleanups.push(cleanup);
  }
}

export interface Result {
  code: number | null;
  signal: NodeJS.Signals | null;
  stdout: string;
  stderr: string;
}

interface RunOptions extends SpawnOptionsWithoutStdio {
  input?: string | Uint8Array;
}

/** A child process whose output is collected. It is killed when its test is over. */
export class Process {
  readonly child: ChildProcessWithoutNullStreams;
  /** Resolves once the process has ended and all its output is in. */
  readonly exited: Promise<Result>;
  stdout = '';
  stderr = '';
  #ended = false;
  readonly #changes = new EventEmitter();

  constructor(program: string, args: string[], options: SpawnOptionsWithoutStdio = {}) {
    this.child = spawn(program, args, options);
    for (const stream of ['stdout', 'stderr'] as const) {
      this.child[stream].setEncoding('utf8').on('data', (text: string) => {
        this[stream] += text;
        this.#changes.emit('change');
      });
    }
    this.child.on('error', (error) => (this.stderr += `${error.message}\n`));
    // A process may end without reading all its input.
    this.child.stdin.on('error', () => {});
    this.exited = new Promise((resolve) => {
      this.child.on('close', (code, signal) => {
        this.#ended = true;
        this.#changes.emit('change');
        resolve({ code, signal, stdout: this.stdout, stderr: this.stderr });
      });
    });
    cleanUpLater(() => (options.detached ? this.stopGroup('SIGKILL') : this.stop('SIGKILL')));
  }

  /** Waits until the output so far matches. Fails, showing the output, if the process ends first. */
  async waitFor(pattern: RegExp, stream: 'stdout' | 'stderr' = 'stdout'): Promise<RegExpMatchArray> {
    for (;;) {
      const match = this[stream].match(pattern);
      if (match) return match;
      if (this.#ended) throw new Error(`The process ended without ${pattern}:\n${this.stdout}${this.stderr}`);
      await once(this.#changes, 'change');
    }
  }

  stop(signal: NodeJS.Signals = 'SIGTERM'): Promise<Result> {
    this.child.kill(signal);
    return this.exited;
  }

  /** Signals a `detached` process and all its children, as Ctrl-C in a terminal does. */
  stopGroup(signal: NodeJS.Signals): Promise<Result> {
    if (!this.#ended && this.child.pid) process.kill(-this.child.pid, signal);
    return this.exited;
  }
}

/** Runs a program to its end. */
export function run(
  program: string,
  args: string[],
  { input, ...options }: RunOptions = {},
): Promise<Result> {
  const started = new Process(program, args, options);
  started.child.stdin.end(input);
  return started.exited;
}

export function startNode(args: string[], options?: SpawnOptionsWithoutStdio): Process {
  return new Process(process.execPath, args, options);
}

export function startCli(args: string[], options?: SpawnOptionsWithoutStdio): Process {
  return startNode([cliPath, ...args], options);
}

export function runCli(args: string[], options?: RunOptions): Promise<Result> {
  return run(process.execPath, [cliPath, ...args], options);
}

export interface Server {
  process: Process;
  /** ws://HOST:PORT */
  url: string;
  /** http://HOST:PORT, with no slash at the end. */
  httpUrl: string;
  port: number;
}

/** Waits until a `serve` process has printed its addresses. */
export async function listening(process: Process): Promise<Server> {
  const [, url, port] = await process.waitFor(/(ws:\/\/\S+:(\d+))\s/);
  const [, httpUrl] = await process.waitFor(/(http:\/\/\S+:\d+)\/?\s/);
  return { process, url, httpUrl, port: Number(port) };
}

/** Starts `snaproom serve` on a free port. */
export function startServe(args: string[] = []): Promise<Server> {
  return listening(startCli(['serve', '--port', '0', ...args]));
}

/** A new folder, removed when its test is over. */
export function tempFolder(): string {
  const path = mkdtempSync(join(tmpdir(), 'snaproom-'));
  cleanUpLater(() => rmSync(path, { recursive: true, force: true }));
  return path;
}
