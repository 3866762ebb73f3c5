import { Etcd3 } from 'etcd3';

/** The client's own circuit breaker would add seconds to etcd's pause. */
const plainly = { execute: async (call) => call() };

const OPTIONS = {
  faultHandling: { global: plainly, host: () => plainly },
  // A connection for each peer, as the others have.
  grpcOptions: { 'grpc.use_local_subchannel_pool': 1 },
};

/** With `deadlineMs`, a call that hangs is tried again, so that a pause ends as soon as etcd can serve. */
export async function connect({ urls, peers, deadlineMs }) {
  const clients = Array.from(
    { length: peers },
    (_, index) => new Etcd3({ hosts: urls[index % urls.length], ...OPTIONS }),
  );
  const insist = async (call) => {
    if (!deadlineMs) return call();
    return call({ deadline: Date.now() + deadlineMs }).catch(() =>
      new Promise(setImmediate).then(() => insist(call)),
    );
  };
  const all = clients.map(({ kv }, index) => {
    const key = Buffer.from(`p${index}`);
    return {
      write: (value) => insist((options) => kv.put({ key, value }, options)),
      // A read of one key, which is less than a scan does.
      read: () => insist((options) => kv.range({ key }, options)),
    };
  });
  const settle = () => Promise.all(all.map((peer) => peer.read()));
  await settle();
  return { peers: all, settle, close: () => clients.forEach((client) => client.close()) };
}
