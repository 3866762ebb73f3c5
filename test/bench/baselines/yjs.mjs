// A write counts once a majority has seen it. The peers share this process, so Yjs pays for no acknowledgement.
import WebSocket from 'ws';
import { WebsocketProvider } from 'y-websocket';
import * as Y from 'yjs';

export async function connect({ urls: [url], peers }) {
  // Each provider listens for the end of the process.
  process.setMaxListeners(0);
  const majority = Math.floor(peers / 2) + 1;
  const all = Array.from({ length: peers }, () => {
    const doc = new Y.Doc();
    const provider = new WebsocketProvider(url, 'bench', doc, {
      WebSocketPolyfill: WebSocket,
      disableBc: true,
    });
    return { doc, provider, map: doc.getMap('slots'), written: 0, seenBy: Array(peers).fill(0), missing: 0 };
  });
  let unseen = 0;
  let settled = () => {};
  all.forEach(({ doc, map }, reader) =>
    map.observe(({ keysChanged }) => {
      for (const key of keysChanged) {
        const writer = all[key];
        // Each write is one step of its writer's clock.
        const count = Y.getState(doc.store, writer.doc.clientID);
        unseen -= count - writer.seenBy[reader];
        writer.seenBy[reader] = count;
        if (count === writer.written && --writer.missing === 0) writer.done();
      }
      if (unseen === 0) settled();
    }),
  );
  await Promise.all(all.map(({ provider }) => new Promise((resolve) => provider.once('sync', resolve))));
  return {
    peers: all.map((peer, index) => ({
      write: (value) =>
        new Promise((resolve) => {
          Object.assign(peer, { written: peer.written + 1, missing: majority, done: resolve });
          unseen += peers;
          peer.map.set(String(index), value);
        }),
    })),
    settle: () => unseen > 0 && new Promise((resolve) => (settled = resolve)),
    close: () => all.forEach(({ provider }) => provider.destroy()),
  };
}
