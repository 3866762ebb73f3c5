import { Etcd3 } from 'etcd3';

/** With `deadlineMs`, a put that hangs is tried again, so that a pause ends as soon as etcd can serve. */
export async function connect({ urls, peers, deadlineMs }) {
  const clients = Array.from(
    { length: peers },
    (_, index) =>
      // A connection for each peer, as the others have.
      new Etcd3({ hosts: urls[index % urls.length], grpcOptions: { 'grpc.use_local_subchannel_pool': 1 } }),
  );
  const peerOf = ({ kv }, index) => {
    const key = Buffer.from(`p${index}`);
    const put = (value) =>
      kv.put({ key, value }, deadlineMs && { deadline: Date.now() + deadlineMs }).catch((error) => {
        if (!deadlineMs) throw error;
        return put(value);
      });
    // A read of one key, which is less than a scan does.
    return { write: put, read: () => kv.range({ key }) };
  };
  const all = clients.map(peerOf);
  const settle = () => Promise.all(all.map((peer) => peer.read()));
  await settle();
  return { peers: all, settle, close: () => clients.forEach((client) => client.close()) };
}
