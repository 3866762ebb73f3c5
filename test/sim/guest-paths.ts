// Counts the paths that only guests take. None shows in a call's result, so it wraps the methods that they go through.
import { Audiences } from '../../lib/protocol/audiences.js';
import { GuestSource } from '../../lib/protocol/guest-source.js';
import { Guest } from '../../lib/protocol/guest.js';
import { Writes } from '../../lib/protocol/writes.js';
import { Feeds } from '../../relay/guests/feeds.js';
import { Guests } from '../../relay/guests/guests.js';

let run;
/** The wrapped methods that are running, outermost first. */
const stack = [];

export function countGuestPaths(next) {
  run = next;
}

/** `pathOf` takes the object and the arguments, and names the path that the call is on, if any. */
function wrap({ name, prototype }, method, pathOf = () => undefined) {
  const original = prototype[method];
  if (!original) throw new Error(`${name} has no method ${method}`);
  prototype[method] = function (...args) {
    const path = pathOf(this, ...args);
    if (path) run.count(path);
    stack.push(original);
    try {
      return original.apply(this, args);
    } finally {
      stack.pop();
    }
  };
  return () => stack.includes(original);
}

const inReport = wrap(Feeds, 'report', (_, { kind }) => kind === 'page' && 'pages for guests');
const inUpdate = wrap(Guests, 'update');
wrap(
  Feeds,
  'detach',
  (_, { number }) => number > 0 && (inReport() ? 'skips by guests' : inUpdate() && 'changes of source'),
);

const inStep = wrap(GuestSource, 'agreed');
wrap(Audiences, 'sendTo', () => !inStep() && 'gathered changes');

const inGuest = wrap(
  Guest,
  'receive',
  (_, { type, subtotal }) => type === 'welcome' && subtotal === null && 'guests that watch',
);
wrap(
  Writes,
  'resume',
  ({ proposal }) => inGuest() && proposal !== undefined && 'proposals settled by guests',
);
