import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Server, type Socket } from 'node:net';
import { onTestFinished } from 'vitest';

/** A server that accepts connections and never answers. It closes with the test. */
export async function silentServer(): Promise<{ server: Server; url: string; port: number }> {
  const sockets: Socket[] = [];
  const server = createServer((socket) => sockets.push(socket.on('error', () => {})));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  const { port } = server.address() as AddressInfo;
  return { server, url: `ws://127.0.0.1:${port}`, port };
}

/** An address that refuses connections. A client socket holds the port, so no other test is given it. */
export async function refusingUrl(): Promise<string> {
  const { port } = await silentServer();
  const holder = connect({ host: '127.0.0.1', port, localAddress: '127.0.0.1' }).on('error', () => {});
  await once(holder, 'connect');
  return `ws://127.0.0.1:${holder.localPort}`;
}
