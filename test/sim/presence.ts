// Calls on an ephemeral slot, and the check that its value lasts as long as its connection and no longer.

const slotsOf = ({ room }) => room.slots('presence', { ephemeral: true });

export class Presence {
  /** Every write, by its value. */
  #writes = [];
  /** When each epoch was recorded, and the ids that it seated. */
  #epochs = [];
  /** When each life of an id was first in the room. */
  #arrivals = [];
  /** Guests' writes that have finished. Each comes in the sequence after the departures from before its start. */
  #sequenced = [];

  constructor(run) {
    this.run = run;
  }

  recorded({ replicas }) {
    this.#epochs.push({ at: this.run.stamp(), ids: replicas.map(({ id }) => id) });
  }

  follow(host) {
    const arrive = () => host.alive && this.#arrivals.push({ host, at: this.run.stamp() });
    host.room.ready().then(arrive, () => {});
    // As in an app. Otherwise few guests would have a value when they go.
    if (host.isGuest && this.run.random.chance(0.7))
      this.#write(host, false).catch((error) => this.run.callFailed(error));
  }

  any(host, options) {
    const { random } = this.run;
    return random.chance(0.45) ? this.scan(host, options) : this.#write(host, random.chance(0.2), options);
  }

  /** A guest writes first, so that its scan must show every departure so far. */
  async last(host) {
    const write = () => host.room.slots('last').update(0);
    if (host.isGuest) await this.#inSequence(host, write).catch((error) => this.run.callFailed(error));
    await this.scan(host);
  }

  async scan(host, options) {
    const { run } = this;
    const start = run.stamp();
    const seen = await slotsOf(host).scan(options);
    if (!host.alive || !run.unbroken) return;
    const fault = this.#outlived(seen, start) ?? this.#missed(seen, start);
    if (fault) run.fail(`the ephemeral slot is wrong: ${fault}`);
  }

  async #write(host, clears, options) {
    const { run } = this;
    const [wire] = host.room.status === 'live' ? host.wires : [];
    const write = { host, wire, clears, start: run.stamp(), end: Infinity };
    const value = this.#writes.push(write) - 1;
    const slots = slotsOf(host);
    await this.#inSequence(host, () => (clears ? slots.clear(options) : slots.update(value, options)));
    write.end = run.stamp();
  }

  async #inSequence(host, write) {
    const startMs = this.run.world.now;
    await write();
    if (host.isGuest) this.#sequenced.push({ startMs, end: this.run.stamp() });
  }

  #wasUnseated({ room }, start) {
    const from = this.#epochs.findLastIndex(({ at }) => at < start);
    return !this.#epochs.slice(Math.max(0, from)).some(({ ids }) => ids.includes(room.id));
  }

  #hadDeparted({ accepted }, start) {
    const goneMs = Math.max(...accepted.map((wire) => wire.endedAtRelayMs));
    return this.#sequenced.some(({ startMs, end }) => goneMs < startMs && end < start);
  }

  /** A peer that is back writes its value again, so a value is wrong only while its writer is known to be out. */
  #outlived(seen, start) {
    for (const [id, value] of seen) {
      const write = this.#writes[value];
      if (write?.host.room.id !== id) return `${id} never wrote ${value}`;
      const { host } = write;
      const out = host.isGuest ? this.#hadDeparted(host, start) : this.#wasUnseated(host, start);
      const lives = this.#arrivals.filter((each) => each.host.room.id === id && each.at < start);
      const replaced = lives.some((each) => each.host.number > host.number);
      if (out || replaced) return `${id}'s value ${value} outlived its connection`;
    }
  }

  /** While the connection that wrote it lasts, a scan sees the last confirmed write or a later one. */
  #missed(seen, start) {
    for (const host of new Set(this.#writes.map((write) => write.host))) {
      const { id } = host.room;
      const value = this.#writes.findLastIndex((write) => write.host === host && write.end < start);
      const write = this.#writes[value];
      if (!write?.wire?.lasts) continue;
      const leftOut = ({ at, ids }) => at > write.start && !ids.includes(id);
      if (host.isGuest ? write.wire.superseded : this.#epochs.some(leftOut)) continue;
      const cleared = this.#writes.slice(value).some((each) => each.host === host && each.clears);
      if (seen.has(id) ? seen.get(id) < value : !cleared) return `${id}'s write ${value} is missing`;
    }
  }
}
