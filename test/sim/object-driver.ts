// Drives test/support/object-calls.mjs for one life of an actor, and keeps its history.

export function objectDriver(actor, host) {
  const { run, name: peer } = actor;
  const { random, objectHistory } = run;

  const begin = (fields) => {
    const operation = { ...fields, peer, start: run.stamp(), end: null };
    objectHistory.add(operation);
    return operation;
  };
  const tolerate = (perform, notApplied) =>
    perform().catch((error) => {
      run.callFailed(error);
      if (error.outcome === 'not-applied') notApplied?.();
    });

  return {
    name: peer,
    random,
    tolerate,
    next: () => ++actor.objectCalls,
    period: () => 0,
    uses: (object) => run.uses(object),
    stamp: () => run.stamp(),
    record(fields, perform) {
      const operation = begin(fields);
      const finish = (result) => host.alive && Object.assign(operation, result, { end: run.stamp() });
      return tolerate(
        () => perform().then(finish),
        () => objectHistory.delete(operation),
      );
    },
    hold(token) {
      run.lastHolder = host;
      const hold = host.alive ? begin({ object: 'lock', token }) : {};
      return (fields) => host.alive && Object.assign(hold, fields);
    },
    async pause(result) {
      const sleep = (upToMs) =>
        new Promise((resolve) => host.clock.after(random.between(0, upToMs), resolve));
      run.tempt(2);
      await sleep(60);
      // One that has been dropped goes on for long enough to overlap with the next holder.
      if (host.wires.size === 0) await sleep(2000);
      return result;
    },
  };
}
