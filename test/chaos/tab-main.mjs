// A tab's script. Its log and its commands travel on a socket to the page's own server. Chromium closes that
// socket when it freezes the page, so the log is kept until it has been received, and sent again on the next one.
/* global location */

import { join } from '../../dist/web/snaproom.mjs';
import { startWorkload } from './workload.mjs';

const address = `ws://${location.host}/${location.search}&page=${crypto.randomUUID()}`;
const unconfirmed = [];
let confirmed = 0;
/** Set while the log is flowing. */
let current;
let obey;

const channel = {
  now: () => performance.now(),
  isOpen: () => current?.readyState === WebSocket.OPEN,
  send(text) {
    unconfirmed.push(text);
    if (channel.isOpen()) current.send(text);
  },
};

function connect() {
  const socket = new WebSocket(address);
  socket.onclose = () => setTimeout(connect, 50);
  socket.onmessage = ({ data }) => {
    const { received, settings, command } = JSON.parse(data);
    unconfirmed.splice(0, received - confirmed);
    confirmed = received;
    if (command) return obey(command);
    current = socket;
    for (const text of unconfirmed) socket.send(text);
    obey ??= startWorkload(
      join(settings.url, settings.room, { id: settings.id, role: settings.role }),
      settings,
      channel,
    );
  };
}

connect();
