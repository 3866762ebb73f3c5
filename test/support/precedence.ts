// A graph of what must take effect before what, checked against the clock.
//
// An order that follows the edges fits the clock too, unless some point ends before one of its predecessors starts:
// put each at the latest start among itself and its predecessors. So real time needs no edges of its own.

/** A call takes effect between `earliest` and `latest`. Those are the start of `since` and the end of `until`. */
export function pointOf(name, start = -Infinity, end = Infinity) {
  return { name, earliest: start, latest: end, since: name, until: name };
}

export class Precedence {
  /** Whether `settle` narrowed the times of any call. */
  narrowed = false;
  #nodes = new Map();

  add(before, after) {
    if (before === after) return;
    const [from, to] = [this.#nodeOf(before), this.#nodeOf(after)];
    from.next.push(to);
    to.waitsFor++;
  }

  /** A nameless point that follows all of these. It saves an edge for each pair of two groups. */
  after(points) {
    const joint = pointOf();
    for (const point of points) this.add(point, joint);
    return joint;
  }

  /** Narrows each point's times by those of its neighbours, and says what is wrong, if anything is. */
  settle() {
    const order = [...this.#nodes.values()].filter(({ waitsFor }) => waitsFor === 0);
    for (const { next } of order) {
      for (const node of next) if (--node.waitsFor === 0) order.push(node);
    }
    if (order.length < this.#nodes.size) return `each of these must precede the next: ${this.#cycle()}`;
    for (const { point, next } of order) {
      if (point.earliest > point.latest)
        return `${point.since} must precede ${point.until}, which ended before it began`;
      for (const { point: later } of next) {
        if (later.earliest < point.earliest)
          this.#narrow(later, { earliest: point.earliest, since: point.since });
      }
    }
    for (const { point, next } of order.reverse()) {
      for (const { point: later } of next) {
        if (point.latest > later.latest) this.#narrow(point, { latest: later.latest, until: later.until });
      }
    }
  }

  #narrow(point, bound) {
    Object.assign(point, bound);
    if (point.name) this.narrowed = true;
  }

  #nodeOf(point) {
    let node = this.#nodes.get(point);
    if (!node) this.#nodes.set(point, (node = { point, next: [], waitsFor: 0 }));
    return node;
  }

  /** Each node that still waits has a predecessor that does, so a walk backwards must repeat. */
  #cycle() {
    const previous = new Map();
    for (const node of this.#nodes.values()) {
      if (node.waitsFor > 0) for (const later of node.next) previous.set(later, node);
    }
    const walked = new Set();
    let [node] = previous.keys();
    for (; !walked.has(node); node = previous.get(node)) walked.add(node);
    const path = [...walked];
    const names = path.slice(path.indexOf(node)).flatMap(({ point }) => point.name ?? []);
    return [...names, names[0]].reverse().join(', ');
  }
}
