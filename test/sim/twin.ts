// A second process with an actor's id. It makes a few calls on the objects, and leaves.
import { ObjectCalls } from '../support/object-calls.mjs';
import { objectDriver } from './object-driver.js';

export function borrowId(run, id) {
  const { world, random } = run;
  const host = run.join(id);
  run.outcomes.excuse();
  const twin = { run, name: `twin ${world.hosts.length}`, objectCalls: 0 };
  host.objects = new ObjectCalls(host.room, objectDriver(twin, host));
  const live = async () => {
    for (let calls = random.integer(1, 3); calls > 0; calls--) {
      await run.callObject(host, random.pick(run.objectsInUse));
    }
    await host.room.leave();
  };
  run.pendingFaults++;
  void live().finally(() => {
    run.bury(host);
    run.pendingFaults--;
  });
}
