// One flow under one set of failed links. It follows dataplane/walker.py, and the tests hold it to
// `sidestep trace`. A stack has its top label last.

const OUTCOMES = ["delivered", "dropped", "looped"]; // from best to worst
const EXPIRED = "its TTL has run out";
const MOST_STATES = 200_000; // beyond this, the page would seem to hang

/** The worst walk among the flows of a pair, or a word for why there is none. */
function walkBetween(network, tables, source, target, down) {
  const flows = tables.flowsFrom(source).filter((flow) => tables.targets[flow] === target);
  const forwarding = tables.during(down);
  if (!flows.length) return { missing: "flow" };
  if (!forwarding) return { missing: "scenario" };
  const severity = (walk) => (walk.missing ? OUTCOMES.length : OUTCOMES.indexOf(walk.outcome));
  const walkWith = (ttl, flow) =>
    new Walker(network, forwarding, target, down, ttl).run(source, forwarding.stack(flow));
  return flows
    .map((flow) => {
      const found = walkWith(null, flow); // a loop is a loop, even if the TTL ends it
      return network.ttl && found.outcome !== "looped" ? walkWith(network.ttl, flow) : found;
    })
    .reduce((worst, walk) => (severity(walk) > severity(worst) ? walk : worst));
}

class Walker {
  #branch = []; // the visits from the ingress to the packet
  #heads = new Map(); // how often the branch has made each lookup
  #shares = new Map(); // delivered, from each state that is fully explored
  #delays = new Map(); // of the slowest branch from each of those, in ns
  #shown = {}; // the first branch with each outcome
  #arcs = new Set(); // of all branches

  constructor(network, forwarding, egress, down, ttl) {
    Object.assign(this, { network, forwarding, egress, down, ttl });
  }

  /** Depth first, visiting each state of the packet once. */
  run(ingress, stack) {
    const start = packetOf(ingress, OUTSIDE, stack);
    this.#arrive(start);
    while (this.#branch.length && !this.#shown.looped) {
      if (this.#shares.size + this.#branch.length > MOST_STATES) return { missing: "time" };
      const visit = this.#branch.at(-1);
      if (visit.taken) {
        const { share, rule, after } = visit.taken,
          delay = delayOf(this.network, [rule.out]) + (this.#delays.get(after.state) ?? 0);
        visit.share += share * this.#shares.get(after.state);
        visit.delay = Math.max(visit.delay, delay);
      }
      visit.taken = visit.untried.shift();
      if (visit.taken) {
        if (visit.taken.rule.out >= 0) this.#arcs.add(visit.taken.rule.out);
        this.#arrive(visit.taken.after);
      } else {
        this.#shares.set(visit.packet.state, visit.share);
        this.#delays.set(visit.packet.state, visit.delay);
        this.#count(visit.packet, -1);
        this.#branch.pop();
      }
    }
    const outcome = OUTCOMES.findLast((each) => this.#shown[each]);
    const share = outcome === "delivered" ? 1 : (this.#shares.get(start.state) ?? 0);
    const mostDelay = this.#delays.get(start.state) ?? 0;
    return { outcome, share, mostDelay, arcs: this.#arcs, ...this.#shown[outcome] };
  }

  #arrive(packet) {
    if (this.#shares.has(packet.state)) return;
    const { steps, outcome, reason } = this.#choices(packet);
    if (steps) {
      this.#branch.push({ packet, untried: steps, share: 0, delay: 0 });
      this.#count(packet, 1);
    } else {
      this.#shares.set(packet.state, Number(outcome === "delivered"));
      this.#shown[outcome] ??= {
        steps: this.#branch.map((visit) => visit.taken),
        last: packet,
        reason,
      };
    }
  }

  #count(packet, change) {
    this.#heads.set(packet.head, (this.#heads.get(packet.head) ?? 0) + change);
  }

  #choices(packet) {
    const { router, inPort, stack, lostBecause } = packet,
      { maxStack, spareDepth = 0 } = this.network;
    const dropped = (reason) => ({ outcome: "dropped", reason });
    if (lostBecause) return dropped(lostBecause);
    if (maxStack && stack.length > maxStack + spareDepth)
      return dropped(`its stack is deeper than ${maxStack}`);
    if (!stack.length) {
      if (router === this.egress) {
        return { outcome: "delivered", reason: "its stack is empty at its egress" };
      }
      if (!this.#branch.length) return dropped("its ingress has no route for it");
      return dropped("its stack is empty before its egress");
    }
    if (this.#repeats(packet)) {
      return { outcome: "looped", reason: "from here it repeats the same hops for ever" };
    }
    const label = stack.at(-1),
      rules = this.forwarding.lookup(router, label, inPort);
    if (!rules.length) return dropped(`there is no rule for label ${label}`);
    const working = rules.filter((rule) => rule.out < 0 || !this.down.has(rule.out >> 1));
    if (!working.length) return dropped(`every link for label ${label} is down`);
    const winners = working.filter((rule) => rule.priority === working[0].priority);
    if (packet.hops === this.ttl && winners.every((rule) => rule.out >= 0)) return dropped(EXPIRED);
    const total = winners.reduce((sum, rule) => sum + rule.weight, 0);
    const isBackup = winners[0].priority !== rules[0].priority;
    const step = (rule) => ({
      packet,
      rule,
      isBackup,
      share: rule.weight / total,
      after: this.#after(packet, rule),
    });
    return { steps: winners.map(step) };
  }

  #after({ router, inPort, stack, hops }, { out, pops, pushes }) {
    if (pops > stack.length)
      return packetOf(router, inPort, stack, "the rule pops more labels than it has");
    const rewritten = stack.slice(0, stack.length - pops).concat(pushes);
    if (out >= 0 && hops === this.ttl) return packetOf(router, inPort, stack, EXPIRED);
    if (out >= 0)
      return packetOf(headOf(this.network, out), out, rewritten, "", this.ttl ? hops + 1 : 0);
    if (out !== OUTSIDE || !rewritten.length) return packetOf(router, out, rewritten, "", hops);
    const isDiscard = pops === 0 && pushes.length === 0;
    const reason = isDiscard ? "there is no route for it" : "it leaves the network still labelled";
    return packetOf(router, out, rewritten, reason, hops);
  }

  /** Whether the labels that were read since some earlier visit are on top once more. */
  #repeats({ head, stack }) {
    if (!this.#heads.get(head)) return false;
    let untouched = stack.length;
    return (
      this.#branch.findLastIndex(({ packet: earlier, taken }) => {
        untouched = Math.min(untouched, earlier.stack.length - Math.max(taken.rule.pops, 1));
        const growth = stack.length - earlier.stack.length;
        return (
          (growth === 0 || (growth > 0 && !this.network.maxStack)) &&
          earlier.head === head &&
          earlier.stack.slice(untouched).join() === stack.slice(untouched + growth).join()
        );
      }) >= 0
    );
  }
}

/** In ns, of these ways out. It is 0 where delays are not known. */
function delayOf({ nanoseconds }, outs) {
  return outs.reduce((sum, out) => sum + (out >= 0 && nanoseconds ? nanoseconds[out >> 1] : 0), 0);
}

function packetOf(router, inPort, stack, lostBecause = "", hops = 0) {
  const place = `${router} ${inPort}`;
  const [head, state] = [`${place} ${stack.at(-1)}`, `${place} ${stack} ${lostBecause} ${hops}`];
  return { router, inPort, stack, lostBecause, hops, head, state };
}
