// What a peer does with an ordered machine, described for ordered-checks.ts.

/** A command that is `refusedAt` some remainder throws if the log's length leaves that remainder. */
export const REFUSAL_CYCLE = 2;

/** A hash of a log, from that of all but its last entry. */
export function digestWith(digest, entry) {
  for (const letter of entry.join(' ')) digest = Math.imul(digest ^ letter.charCodeAt(0), 0x01000193);
  return digest;
}

class Refusal extends Error {}

const definition = {
  ordered: true,
  initial: { log: [], digest: 0 },
  apply(state, { id, refusedAt }, { by }) {
    const seen = { length: state.log.length, digest: state.digest };
    // It changes the state before it throws, and the room must undo that.
    state.log.push([id, by]);
    state.digest = digestWith(state.digest, [id, by]);
    if (seen.length % REFUSAL_CYCLE === refusedAt) throw Object.assign(new Refusal(id), { seen });
  },
};

export class OrderedCalls {
  #room;
  #driver;
  #label;

  constructor(room, driver, label) {
    this.#room = room;
    this.#driver = driver;
    this.#label = label;
  }

  async any(options) {
    const { random } = this.#driver;
    if (random.chance(0.35)) return this.#query(() => ({}), options);
    const commands = Array.from({ length: random.pick([1, 1, 1, 3]) }, () => this.command(options));
    return !(await Promise.all(commands)).includes(false);
  }

  last(options) {
    return this.#query(({ log }) => ({ log: [...log] }), options);
  }

  command(options) {
    const { random, record } = this.#driver;
    const label = this.#label();
    const command = { id: label.id, refusedAt: random.chance(0.25) ? random.pick([0, 1]) : null };
    const operation = { object: 'ordered', kind: 'command', sender: this.#room.id, ...label, ...command };
    return record(operation, async () => {
      try {
        await this.#machine.update(command, options);
      } catch (error) {
        if (!(error instanceof Refusal) || error.message !== command.id) throw error;
        return { refused: true, ...error.seen };
      }
    });
  }

  get #machine() {
    return this.#room.machine('ordered log', definition);
  }

  #query(more, options) {
    const look = (state) => ({ length: state.log.length, digest: state.digest, ...more(state) });
    return this.#driver.record({ object: 'ordered', kind: 'query' }, () =>
      this.#machine.query(look, options),
    );
  }
}
