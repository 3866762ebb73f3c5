// A released peer's calls on the lock of object-calls.mjs. Its `lock` may resolve though the lock was lost, and a
// nested one may hang, so each task is shown to have held the lock by a write, and takes no other.

export function callReleasedLock(room, driver, options) {
  const { random, tolerate, record, hold, pause, stamp, next, name } = driver;
  const guarded = room.map('guarded');
  const task = async ({ token, signal }) => {
    const amend = hold(token);
    const total = ((await guarded.get('total')) ?? 0) + 1;
    await pause();
    await guarded.set('total', total);
    amend({ wrote: total });
    const end = stamp();
    await guarded.set('again', total);
    if (!signal.aborted) amend({ end });
  };
  if (random.chance(0.75)) return tolerate(() => room.lock('lock', task, options));
  const value = `${name}.${next()}`;
  return record({ object: 'once', kind: 'once', key: 0 }, async () => ({
    value: await room.once('once 0', () => pause(value), options),
  }));
}
