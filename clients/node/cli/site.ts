import { readFileSync } from 'node:fs';
import type { OutgoingHttpHeaders, RequestListener } from 'node:http';

const SCRIPT = 'text/javascript; charset=utf-8';

/** A request is only ever looked up here, so it cannot name another file. */
const FILES = [
  { path: '/', file: 'index.html', type: 'text/html; charset=utf-8' },
  { path: '/style.css', file: 'style.css', type: 'text/css; charset=utf-8' },
  { path: '/icon.svg', file: 'icon.svg', type: 'image/svg+xml' },
  { path: '/demo.js', file: 'demo.js', type: SCRIPT },
  { path: '/snaproom.js', file: 'snaproom.js', type: SCRIPT, anyOrigin: true },
  { path: '/snaproom.mjs', file: 'snaproom.mjs', type: SCRIPT, anyOrigin: true },
];

const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
].join('; ');

const ALWAYS = {
  'Content-Security-Policy': POLICY,
  'X-Content-Type-Options': 'nosniff',
  'Referrer-Policy': 'no-referrer',
  // A page must not keep a client that is older than its relay.
  'Cache-Control': 'no-cache',
};
const ANY_ORIGIN = { 'Access-Control-Allow-Origin': '*', 'Cross-Origin-Resource-Policy': 'cross-origin' };

function reply(status: number, body: Buffer, headers: OutgoingHttpHeaders) {
  return { status, body, headers: { ...ALWAYS, 'Content-Length': body.length, ...headers } };
}

const PLAIN = { 'Content-Type': 'text/plain; charset=utf-8' };
const NOT_FOUND = reply(404, Buffer.from('Not found\n'), PLAIN);
const NOT_ALLOWED = reply(405, Buffer.from('Method not allowed\n'), { ...PLAIN, Allow: 'GET, HEAD' });

/** Serves the demo and the browser bundles, which are read from `folder` once. */
export function createSite(folder: URL): RequestListener {
  const replies = new Map(
    FILES.map(({ path, file, type, anyOrigin }) => [
      path,
      reply(200, readFileSync(new URL(file, folder)), { 'Content-Type': type, ...(anyOrigin && ANY_ORIGIN) }),
    ]),
  );
  return ({ method, url = '/' }, response) => {
    const reads = method === 'GET' || method === 'HEAD';
    const { status, headers, body } = reads ? (replies.get(url.split('?')[0]) ?? NOT_FOUND) : NOT_ALLOWED;
    response.writeHead(status, headers).end(body);
  };
}
