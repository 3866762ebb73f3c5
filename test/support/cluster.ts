import { onTestFinished } from 'vitest';
import { RedisServer } from './redis.mjs';
import { startRelay } from './rooms.js';

const QUIET = { debug() {}, info() {}, warn() {}, error() {} };

export async function startRedis(settings?) {
  const redis = await RedisServer.start(settings);
  onTestFinished(() => redis.stop());
  return redis;
}

export async function relaysOn({ url }, count = 3, options = {}) {
  const relays = [];
  while (relays.length < count) relays.push(await startRelay({ redis: url, logger: QUIET, ...options }));
  return relays;
}
