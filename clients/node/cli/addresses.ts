import { isIPv6 } from 'node:net';
import { networkInterfaces } from 'node:os';

const inUrl = (host: string) => (isIPv6(host) ? `[${host}]` : host);

/**
 * Where to find a server that listens on `host`, each as HOST:PORT. A wildcard such as 0.0.0.0 is not
 * an address that browsers will open, so it gives loopback and then the machine's other addresses.
 */
export function addressesOf(host: string, port: number): { local: string; others: string[] } {
  const withPort = (address: string) => `${inUrl(address)}:${port}`;
  if (!/^[0.:]+$/.test(host)) return { local: withPort(host), others: [] };
  const others = Object.values(networkInterfaces())
    .flatMap((addresses) => addresses ?? [])
    .filter((info) => !info.internal && (info.family === 'IPv4' || (isIPv6(host) && info.scopeid === 0)))
    .map((info) => withPort(info.address));
  return { local: withPort(isIPv6(host) ? '::1' : '127.0.0.1'), others };
}
