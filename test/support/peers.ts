import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import type { BrowserContext, Page } from 'playwright-core';
import type { join, Room } from '../../clients/node/index.js';
import { startNode, type Process, type Server } from './processes.js';

type JoinOptions = NonNullable<Parameters<typeof join>[2]> & { id: string };

/** A room member in another process, running the built package and controlled from the test. */
export interface RemotePeer {
  readonly id: string;
  /** Whether `kill` has been called, after which calls are expected to fail. */
  readonly killed: boolean;
  /**
   * Runs `action` where the peer is. It travels as source text, so it can use nothing but its parameters,
   * and `argument` and the result must be JSON data.
   */
  run<Result, Argument = undefined>(
    action: (room: Room<unknown>, argument: Argument) => Result,
    argument?: Argument,
  ): Promise<Awaited<Result>>;
  /** Ends the peer with no goodbye: closes its tab, or sends its process SIGKILL. */
  kill(): Promise<void>;
}

const PEER_PROCESS = fileURLToPath(new URL('peer-process.mjs', import.meta.url));

/** Starts a Node process that joins a room. It may still be connecting when this returns. */
export function nodePeer(
  server: Pick<Server, 'url'>,
  room: string,
  options: JoinOptions,
): RemotePeer & { process: Process } {
  const process = startNode([PEER_PROCESS, JSON.stringify([server.url, room, options])]);
  const pending = new Map<number, (reply: { result?: unknown; error?: string }) => void>();
  let lastCall = 0;
  let killed = false;
  let ended: { error: string } | undefined;

  createInterface({ input: process.child.stdout }).on('line', (line) => {
    const reply = JSON.parse(line);
    pending.get(reply.call)?.(reply);
    pending.delete(reply.call);
  });
  void process.exited.then(({ code, signal, stderr }) => {
    ended = { error: `The process ended with ${signal ?? code}. ${stderr}` };
    for (const settle of pending.values()) settle(ended);
  });

  return {
    id: options.id,
    process,
    get killed() {
      return killed;
    },
    async run(action, argument) {
      const call = ++lastCall;
      process.child.stdin.write(`${JSON.stringify({ call, source: String(action), argument })}\n`);
      const reply: { result?: unknown; error?: string } =
        ended ?? (await new Promise((resolve) => pending.set(call, resolve)));
      if (reply.error !== undefined) throw new Error(`${options.id}: ${reply.error}`);
      return reply.result as never;
    },
    async kill() {
      killed = true;
      await process.stop('SIGKILL');
    },
  };
}

/** Opens a tab that loads the relay's own bundle and joins a room. It may still be connecting. */
export async function tabPeer(
  context: BrowserContext,
  server: Pick<Server, 'url' | 'httpUrl'>,
  room: string,
  options: JoinOptions,
): Promise<RemotePeer & { page: Page }> {
  const page = await context.newPage();
  // Shown as text, this is a page under the relay's Content Security Policy that does not start the demo.
  await page.goto(`${server.httpUrl}/style.css`);
  await page.addScriptTag({ url: '/snaproom.js' });
  const handle = await page.evaluateHandle(
    (args) => (globalThis as unknown as { snaproom: { join: typeof join } }).snaproom.join(...args),
    [server.url, room, options] as Parameters<typeof join>,
  );
  let killed = false;

  return {
    id: options.id,
    page,
    get killed() {
      return killed;
    },
    run: (action, argument) => handle.evaluate(action as never, argument) as never,
    async kill() {
      killed = true;
      await page.close();
    },
  };
}

/** Waits until `peer` is live and the members are exactly `ids`. */
export function seesMembers(peer: RemotePeer, ids: string[]): Promise<void> {
  return peer.run(
    (room, expected) =>
      new Promise<void>((resolve) => {
        const undos = [room.on('members', check), room.on('status', check)];
        function check() {
          const same =
            room.members.length === expected.length && expected.every((id) => room.members.includes(id));
          if (room.status !== 'live' || !same) return;
          for (const undo of undos) undo();
          resolve();
        }
        check();
      }),
    ids,
  );
}

/** Does `action` while the relay is stopped, so that no operation can finish and no departure is noticed. */
export async function whileRelayIsStopped(server: Server, action: () => Promise<unknown>): Promise<void> {
  server.process.child.kill('SIGSTOP');
  try {
    await action();
  } finally {
    server.process.child.kill('SIGCONT');
  }
}
