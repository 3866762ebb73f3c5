// What every peer does, in Node and in a tab alike: closed loops of calls, each noted in a log.

import { objectLoops } from './object-loops.mjs';

const WRITER_SHARE = 4 / 7;

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** Notes are [type, time, ...details]. Those of one turn of the event loop leave together. */
function openLog({ now, send }) {
  let notes = [];
  const flush = () => {
    send(JSON.stringify(notes));
    notes = [];
  };
  return (type, ...details) => {
    if (notes.push([type, now(), ...details]) === 1) queueMicrotask(flush);
  };
}

function impatience() {
  const ms = Math.floor(Math.random() ** 2 * 80);
  if (Math.random() < 0.5) return { timeoutMs: ms + 1 };
  return { signal: ms === 0 ? AbortSignal.abort() : AbortSignal.timeout(ms) };
}

/** Gives one step for each loop. A step takes the options of its call, and says whether the call succeeded. */
function slotLoops({ room, call, note, firstValue, callers }) {
  const writers = Math.ceil(callers * WRITER_SHARE);
  let value = firstValue;
  // A new value would hide the loss of the last one. So at times a peer only scans, as it may after a restart.
  let scansBeforeWriting = Math.random() < 0.5 ? callers : 0;
  const scan = (options) =>
    call({ kind: 'scan' }, async () => {
      const snapshot = Object.fromEntries(await room.scan(options));
      scansBeforeWriting--;
      return snapshot;
    });
  const update = (options) => {
    if (scansBeforeWriting > 0) return scan(options);
    if (Math.random() < 1 / 1500) scansBeforeWriting = 600;
    return call({ kind: 'update', value }, () => room.update(value++, options));
  };
  room.subscribe((snapshot) => note('pushed', Object.fromEntries(snapshot)));
  return {
    patient: [...Array(writers).fill(update), ...Array(callers - writers).fill(scan)],
    impatient: [update, scan],
  };
}

/** Starts the loops unless the peer is `idle`, and returns the handler of the harness's commands. */
export function startWorkload(room, { firstValue, startedAt, callers, idle }, channel) {
  const note = openLog(channel);
  let calls = 0;
  let stopping = idle;

  /** By the number of a call, how to let it go ahead. */
  const announced = new Map();

  /** With `announce`, the call waits until the harness knows of it, so that no kill can cut it from the log. */
  async function call(description, perform, { announce = false } = {}) {
    const number = calls++;
    if (announce) {
      note('announced', number, description);
      await new Promise((resolve) => announced.set(number, resolve));
    }
    note('call', number, description);
    try {
      note('done', number, await perform());
      return true;
    } catch (error) {
      note('failed', number, error.code ?? String(error), error.outcome);
      return false;
    }
  }

  async function repeat(step, options) {
    while (!stopping) {
      if (!channel.isOpen() || !(await step(options()))) await sleep(100);
      // Loops that never paused would move in step, and all their calls would share one round.
      else if (Math.random() < 0.2) await sleep(Math.random() * 10);
    }
  }

  room.on('status', (status, waitingFor) => note('status', status, waitingFor));
  room.on('recovered', () => note('problem', 'The room was recovered, which nobody asked for.'));
  room.on('error', ({ code, message }) => {
    if (code !== 'UNREACHABLE' && code !== 'REDIS_FAILED') note('problem', `${code}: ${message}`);
  });

  const { patient, impatient } = slotLoops({ room, call, note, firstValue, callers });
  const objects = objectLoops({ room, call, note, sleep, firstValue, startedAt, now: channel.now });
  const loops = [
    ...patient.map((step) => repeat(step, () => undefined)),
    ...impatient.map((step) => repeat(step, impatience)),
    ...objects.steps.map((step) => repeat(step, () => (Math.random() < 0.1 ? impatience() : undefined))),
  ];

  return async ({ sentAt, heard, finish }) => {
    if (sentAt) note('clock', sentAt);
    for (const [number, goAhead] of announced) {
      if (number <= heard && announced.delete(number)) goAhead();
    }
    if (!finish) return;
    stopping = true;
    await Promise.all(loops);
    await call({ kind: 'scan', stage: finish }, async () =>
      Object.fromEntries(await room.scan({ timeoutMs: Infinity })),
    );
    await objects.readAll(finish);
    note('finished');
  };
}
