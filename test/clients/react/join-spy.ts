// Stands between the provider and `join`, and records each call in the page's `joins`.
import { join as realJoin } from '../../../clients/browser/index.js';

globalThis.joins = [];

export function join(url, name, options) {
  // The tests are about what reaches `join`, so the relay need not check tokens or have several addresses.
  const { token, role, ...rest } = options;
  const room = realJoin([url].flat()[0], name, rest);
  globalThis.joins.push({ url, name, options, room });
  return room;
}
