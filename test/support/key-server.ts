// A sign-in service on loopback, which publishes its keys and signs tokens.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { onTestFinished } from 'vitest';

export const ISSUER = 'https://login.example.com/';
export const AUDIENCE = 'polls';

export async function signingKey(kid, alg = 'ES256') {
  const { publicKey, privateKey } = await generateKeyPair(alg);
  return {
    jwk: { ...(await exportJWK(publicKey)), kid },
    sign: (claims = {}) =>
      new SignJWT({ iss: ISSUER, aud: AUDIENCE, sub: 'ana', exp: 2 ** 32, ...claims })
        .setProtectedHeader({ alg, kid })
        .sign(privateKey),
  };
}

/** A test may replace its `keys`. Each of its `faults` takes the place of one answer. */
export async function startKeyServer(...keys) {
  const server = createServer((_, response) => {
    service.fetches++;
    if (service.faults.length > 0) return service.faults.shift()(response);
    response.end(JSON.stringify({ keys: service.keys.map(({ jwk }) => jwk) }));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    server.closeAllConnections();
  });
  const service = { url: `http://127.0.0.1:${server.address().port}/keys`, keys, faults: [], fetches: 0 };
  return service;
}
