import { readdirSync, readFileSync, statSync } from 'node:fs';
import type { OutgoingHttpHeaders, RequestListener } from 'node:http';
import { basename, extname, join, sep } from 'node:path';
import { fileURLToPath } from 'node:url';

const TYPES: Record<string, string> = {
  '.html': 'text/html; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.mjs': 'text/javascript; charset=utf-8',
  '.svg': 'image/svg+xml',
};

/** The library's bundles, which pages on other origins may load. */
const BUNDLE = /^snaproom.*\.m?js$/;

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

/** Serves the files in `folder`, which are read once. A request is only looked up, so it cannot name another. */
export function createSite(folder: URL, withPages: boolean): RequestListener {
  const root = fileURLToPath(folder);
  const replies = new Map<string, ReturnType<typeof reply>>();
  for (const name of readdirSync(root, { recursive: true, encoding: 'utf8' })) {
    const path = join(root, name);
    if (!statSync(path).isFile() || !(withPages || BUNDLE.test(name))) continue;
    const found = reply(200, readFileSync(path), {
      'Content-Type': TYPES[extname(name)] ?? 'application/octet-stream',
      ...(BUNDLE.test(basename(name)) && ANY_ORIGIN),
    });
    replies.set(`/${name.replaceAll(sep, '/')}`, found);
    if (name === 'index.html') replies.set('/', found);
  }
  return ({ method, url = '/' }, response) => {
    const reads = method === 'GET' || method === 'HEAD';
    const { status, headers, body } = reads ? (replies.get(url.split('?')[0]) ?? NOT_FOUND) : NOT_ALLOWED;
    response.writeHead(status, headers).end(body);
  };
}
