// Drives test/support/object-calls.mjs for one life of an actor, and keeps its history.

export function objectDriver(actor, host) {
  const { run, id: peer } = actor;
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
    random,
    tolerate,
    next: () => ++actor.objectCalls,
    period: () => 0,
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
      const hold = host.alive ? begin({ object: 'lock', token }) : {};
      return (fields) => host.alive && Object.assign(hold, fields);
    },
    pause(result) {
      run.tempt(2);
      return new Promise((resolve) => host.clock.after(random.between(0, 60), () => resolve(result)));
    },
  };
}
