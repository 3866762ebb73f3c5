// Simulated processes and the WebSockets between them.

const BROKE = 'the link broke';

/** Something that can be killed: its timers stop, and its sockets break. */
export class Host {
  alive = true;
  wires = new Set();
  /** Those of its wires that a relay has accepted, also the ones that have ended. */
  accepted = [];
  diedAtMs = Infinity;
  /** Until then, its attempts to connect fail. */
  offlineUntil = 0;
  bytesSent = 0;

  #scheduler;
  /** What has come due while it is frozen. */
  #held;

  constructor(scheduler) {
    this.#scheduler = scheduler;
    const after = (ms, then) => {
      const cancel = scheduler.after(ms, () => this.run(() => then?.()));
      return () => {
        then = undefined;
        cancel();
      };
    };
    this.clock = { after };
  }

  run(work) {
    if (this.#held) this.#held.push(work);
    else if (this.alive) work();
  }

  /** As under SIGSTOP, its timers and its input wait, and its sockets stay open. */
  freeze(ms) {
    if (this.#held) return;
    const held = (this.#held = []);
    // One to an event, so that the promises of each run before the next.
    const thaw = () => {
      const work = held.shift();
      if (held.length > 0) this.#scheduler.after(0, thaw);
      else this.#held = undefined;
      if (this.alive) work?.();
    };
    this.#scheduler.after(ms, thaw);
  }

  kill() {
    this.alive = false;
    this.diedAtMs = Math.min(this.diedAtMs, this.#scheduler.now);
    for (const wire of [...this.wires]) wire.cut();
  }
}

/** The delays of a link that carries so many bytes in a millisecond. */
export function narrow(world, bytesPerMs) {
  let freeAt = 0;
  return (bytes) => (freeAt = Math.max(freeAt, world.now) + bytes / bytesPerMs) - world.now + 50;
}

/** One direction of a connection: late, but in order and without gaps until it is cut. */
class Pipe {
  bytesInFlight = 0;
  #lastArrival = 0;
  #cutAt = Infinity;
  #slow = { gapMs: 0, untilMs: 0 };

  constructor(scheduler, delayMs) {
    this.scheduler = scheduler;
    this.delayMs = delayMs;
  }

  send(deliver, bytes = 0) {
    const gapMs = this.scheduler.now < this.#slow.untilMs ? this.#slow.gapMs : 0;
    const arrival = Math.max(this.#lastArrival + gapMs, this.scheduler.now + this.delayMs(bytes));
    this.#lastArrival = arrival;
    this.bytesInFlight += bytes;
    this.scheduler.at(arrival, () => {
      this.bytesInFlight -= bytes;
      if (arrival <= this.#cutAt) deliver();
    });
  }

  stall(ms) {
    this.#lastArrival = Math.max(this.#lastArrival, this.scheduler.now) + ms;
  }

  /** What is sent in this time arrives at least `gapMs` apart. */
  slow(gapMs, forMs) {
    this.#slow = { gapMs, untilMs: this.scheduler.now + forMs };
  }

  /** A share of what is on its way still arrives. Nothing sent later does. */
  cut(share) {
    const { now } = this.scheduler;
    this.#cutAt = Math.min(this.#cutAt, now + Math.max(0, this.#lastArrival - now) * share - 1e-9);
  }
}

/** A WebSocket between a peer and the relay. */
export class Wire {
  #world;
  #client;
  #relay;
  #events;
  #server;
  #clientOpen = true;
  #relayOpen = true;
  #closedAtRelayMs = Infinity;

  constructor(world, client, relay, events, delays) {
    this.#world = world;
    this.#client = client;
    this.#relay = relay;
    this.#events = events;
    this.up = new Pipe(world.scheduler, delays.up);
    this.down = new Pipe(world.scheduler, delays.down);
    client.wires.add(this);
    relay.wires.add(this);
    this.up.send(() => this.#accept());
  }

  /** Whether it has been neither cut nor closed. */
  get lasts() {
    return this.#relayOpen && this.#client.wires.has(this);
  }

  /** Whether another relay has taken the room from its own. */
  get superseded() {
    return this.#relay !== this.#world.relay;
  }

  /** When its relay knew that it had ended, or died. */
  get endedAtRelayMs() {
    return Math.min(this.#closedAtRelayMs, this.#relay.diedAtMs);
  }

  send(message) {
    if (!this.#client.alive) return;
    this.#client.bytesSent += message.length;
    this.up.send(() => this.#relay.alive && this.#server.message(message), message.length);
  }

  close() {
    this.#clientOpen = false;
    this.#forget();
    this.up.send(() => this.#closeAtRelay());
  }

  /** Each end loses some of what is on its way, and may or may not be told. */
  cut() {
    const { random, scheduler, silentCuts } = this.#world;
    this.#forget();
    for (const [pipe, tell] of [
      [this.up, () => this.#closeAtRelay()],
      [this.down, () => this.#closeAtClient()],
    ]) {
      pipe.cut(random.next());
      if (!random.chance(silentCuts)) scheduler.after(pipe.delayMs(0) * random.between(0, 3), tell);
    }
  }

  /** The relay closes it at once, and the peer is not told. */
  cutUnnoticed() {
    this.#forget();
    for (const pipe of [this.up, this.down]) pipe.cut(0);
    this.#closeAtRelay();
  }

  #accept() {
    if (!this.#relay.alive || this.#world.now < this.#client.offlineUntil) {
      this.#forget();
      return this.down.send(() => this.#closeAtClient());
    }
    this.#client.accepted.push(this);
    const { down } = this;
    const toClient = (then, bytes) =>
      this.#relay.alive && down.send(() => this.#client.run(() => this.#clientOpen && then()), bytes);
    toClient(() => this.#events.opened());
    this.#server = this.#relay.hub.accept({
      send: (message) => {
        this.#client.bytesReceived = (this.#client.bytesReceived ?? 0) + message.length;
        toClient(() => this.#events.message(message), message.length);
      },
      pause() {},
      resume() {},
      close: () => {
        this.#relayOpen = false;
        this.#noteClosedAtRelay();
        toClient(() => this.#events.closed(BROKE));
      },
      get bufferedAmount() {
        return down.bytesInFlight;
      },
    });
  }

  #closeAtRelay() {
    this.#noteClosedAtRelay();
    if (this.#relay.alive) this.#server?.closed();
  }

  #noteClosedAtRelay() {
    if (this.#server) this.#closedAtRelayMs = Math.min(this.#closedAtRelayMs, this.#world.now);
  }

  #closeAtClient() {
    this.#client.run(() => this.#clientOpen && this.#events.closed(BROKE));
  }

  #forget() {
    this.#client.wires.delete(this);
    this.#relay.wires.delete(this);
  }
}
