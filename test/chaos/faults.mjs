// The kinds of fault. `strike` applies one to a target of its `type`, and gives the undo. The nemesis waits for a
// time in the range `ms` between the two, or now and then for longer than the relay's patience if `mayLast` is set.

export const SERVER_KILL = 'server SIGKILL';

const thenRestart = (stop) => async (target) => {
  await stop(target);
  return () => target.start();
};
const kill = thenRestart((target) => target.stop('SIGKILL'));
const terminate = thenRestart((target) => target.stop('SIGTERM'));
const close = thenRestart((tab) => tab.close());
const crash = thenRestart((tab) => tab.crash());
const destroy = thenRestart((relay) => relay.destroy());
const unsubscribe = (redis, { severity }) => redis.cutSubscription(severity);
const pause = (target) => target.pause();
const freeze = (tab) => tab.freeze();
const hang = (tab) => tab.hang();
const reload = (tab) => tab.reload();
const cut = (link) => link.cut();

function silence(link, { severity, brief }) {
  link.silence();
  return () => {
    link.heal();
    // Otherwise each end has to find out by itself that the old connection is dead.
    if (brief || severity < 0.6) link.cut();
  };
}

function slow(link, { severity }) {
  link.delayMs = 20 + 400 * severity;
  link.bytesPerSecond = 2000 + 50_000 * (1 - severity);
  return () => link.heal();
}

export const isOfType = (target, type) => target.type === type || target[type] === true;

export const kinds = {
  [SERVER_KILL]: { type: 'server', weight: 0, ms: [0, 500], strike: kill },
  'server SIGTERM': { type: 'server', weight: 3, ms: [0, 300], strike: terminate },
  'server SIGSTOP': { type: 'server', weight: 3, ms: [100, 1500], mayLast: true, strike: pause },
  'relay and keeper lost for good': { type: 'expendable', weight: 4, ms: [1000, 6000], strike: destroy },
  'Redis SIGKILL': { type: 'redis', weight: 6, ms: [0, 1000], strike: kill },
  'Redis SIGSTOP': { type: 'redis', weight: 2, ms: [100, 1500], mayLast: true, strike: pause },
  'subscription cut': { type: 'redis', weight: 8, ms: [0, 0], strike: unsubscribe },
  'peer SIGKILL': { type: 'node', weight: 12, ms: [0, 2000], strike: kill },
  'peer SIGSTOP': { type: 'node', weight: 7, ms: [100, 2000], mayLast: true, strike: pause },
  'tab closed': { type: 'tab', weight: 4, ms: [0, 1500], strike: close },
  'tab reloaded': { type: 'tab', weight: 6, ms: [0, 0], strike: reload },
  'tab crashed': { type: 'tab', weight: 5, ms: [0, 1500], strike: crash },
  'tab frozen': { type: 'tab', weight: 5, ms: [100, 2000], mayLast: true, strike: freeze },
  'tab hung': { type: 'tab', weight: 3, ms: [100, 2000], mayLast: true, strike: hang },
  'link cut': { type: 'link', weight: 12, ms: [0, 0], strike: cut },
  'link silent': { type: 'link', weight: 6, ms: [100, 2000], mayLast: true, strike: silence },
  'link slow': { type: 'link', weight: 8, ms: [500, 4000], strike: slow },
};
