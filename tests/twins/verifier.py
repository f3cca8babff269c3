"""The verifier by definition: every flow, in every scenario, state by state."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from itertools import combinations

from twins.graphs import distance, joined_pairs

ANY_PORT, LOOPBACK, OUTSIDE = -1, -2, -3


class LoopFoundError(Exception):
    pass


@dataclass
class Fate:
    outcome: str
    share: float = 0.0
    hops: float = 0.0  # this and cost are weighted by share
    cost: float = 0.0
    most_hops: int = 0
    most_cost: float = 0.0
    most_delay: float = 0.0
    peak: int = 0
    looped: float = 0.0  # the share that loops
    usage: Counter = field(default_factory=Counter)  # the share of the traffic on each arc
    lengths: Counter = field(default_factory=Counter)  # the share that arrives after so many links


@dataclass
class Totals:
    scenarios: int = 0
    looped: int = 0
    connected: int = 0
    connected_volume: float = 0.0
    delivered_volume: float = 0.0
    peak: int = 0
    deliveries: list = field(default_factory=list)  # (fate, intact distance)
    losses: list = field(default_factory=list)  # (flow, failed links)
    delays: list = field(default_factory=list)  # (flow, failed links, delay) of those delivered

    @property
    def counts(self):
        return self.scenarios, len(self.deliveries), self.looped, self.connected


def recurse(call):
    """Run a function that yields its recursive calls, as deep as they go."""
    calls, result = [call], None
    while calls:
        try:
            calls.append(calls[-1].send(result))
            result = None
        except StopIteration as returned:
            calls.pop()
            result = returned.value
    return result


class Simulator:
    def __init__(self, plan, max_stack=None, ttl=None):
        self.ttl = ttl
        self.plan, self.links, self.max_stack = plan, plan.network.links, max_stack
        self.entries = defaultdict(list)
        for rule in plan.tables:
            self.entries[rule.router, rule.label, rule.in_port].append(rule)
        rewrites = [rule.rewrite for rule in plan.tables]
        # A stack this much deeper has passed one rule twice without looking below it.
        self.runaway = sum((pops + 1) * len(pushes) for pops, pushes in rewrites) + 1

    def fate(self, flow, down=(), dead_arcs=()):
        flows, stack = self.plan.network.flows, tuple(self.plan.stacks.row(flow))
        self.egress, self.deepest = flows.targets[flow], len(stack) + self.runaway
        self.dead = {*dead_arcs, *(2 * link + way for link in down for way in (0, 1))}
        self.known = {}
        try:
            fate = recurse(self.visit(int(flows.sources[flow]), OUTSIDE, stack))
        except LoopFoundError:
            return self.beside_loops(int(flows.sources[flow]), stack)
        if self.ttl and max(fate.lengths, default=0) > self.ttl:
            share = sum(part for hops, part in fate.lengths.items() if hops <= self.ttl)
            return replace(fate, outcome="dropped", share=share)
        return fate

    def beside_loops(self, source, stack):
        """What arrives of a flow that loops, and what the branches that end put on each arc."""
        fate, pending = Fate("looped"), [(source, OUTSIDE, stack, 1.0, [], [])]
        while pending:
            router, port, stack, share, arcs, history = pending.pop()
            rules, has_arrived = [], stack == () and router == self.egress
            if stack and not (self.max_stack and len(stack) > self.max_stack):
                entry = (
                    router,
                    stack[-1],
                    port if self.entries[router, stack[-1], port] else ANY_PORT,
                )
                if self.comes_back(history, entry, stack):
                    fate.looped += share
                    continue
                rules = [rule for rule in self.entries[entry] if rule.out not in self.dead]
                rules = [it for it in rules if it.priority == min(each.priority for each in rules)]
            if not rules:
                fate.share += share * (has_arrived and len(arcs) <= (self.ttl or len(arcs)))
                for arc in arcs:
                    fate.usage[arc] += share
            for rule in rules:
                (pops, pushes), weights = rule.rewrite, sum(each.weight for each in rules)
                after, place, crossed = stack[: len(stack) - pops] + pushes, router, []
                is_too_deep = self.max_stack and len(after) > self.max_stack
                if pops > len(stack) or is_too_deep or (rule.out == OUTSIDE and after):
                    after = None  # dropped here
                elif rule.out >= 0:
                    link, crossed = self.links[rule.out // 2], [rule.out]
                    place = link.a if rule.out % 2 else link.b
                passed = [*history, (entry, stack, len(stack) - max(pops, 1))]
                part = share * rule.weight / weights
                pending.append((place, rule.out, after, part, arcs + crossed, passed))
        return fate

    def comes_back(self, history, entry, stack):
        """Whether all that was read since an earlier visit to this entry is on top once more."""
        for at, (earlier_entry, earlier, _) in enumerate(history):
            read = earlier[min(unread for _, _, unread in history[at:]) :]
            may_repeat = len(stack) == len(earlier) or (
                len(stack) > len(earlier) and not self.max_stack
            )
            if earlier_entry == entry and may_repeat and stack[-len(read) :] == read:
                return True
        return False

    def visit(self, router, port, stack):
        if self.max_stack and len(stack) > self.max_stack:
            return Fate("dropped")
        if not stack:
            arrived = Fate("delivered", 1.0, lengths=Counter({0: 1.0}))
            return arrived if router == self.egress else Fate("dropped")
        state = router, port, stack
        if state in self.known:
            if self.known[state] is None:
                raise LoopFoundError
            return self.known[state]
        if len(stack) > self.deepest and not self.max_stack:
            raise LoopFoundError
        self.known[state] = None

        rules = self.entries[router, stack[-1], port] or self.entries[router, stack[-1], ANY_PORT]
        rules = [rule for rule in rules if rule.out not in self.dead]
        rules = [rule for rule in rules if rule.priority == min(each.priority for each in rules)]
        fate = Fate("delivered" if rules else "dropped", peak=len(stack))
        for rule in rules:
            rest, hops, cost = yield self.apply(rule, stack)
            share = rule.weight / sum(each.weight for each in rules)
            if rest.outcome == "dropped":
                fate.outcome = "dropped"
            fate.share += share * rest.share
            fate.hops += share * (rest.hops + hops * rest.share)
            fate.cost += share * (rest.cost + cost * rest.share)
            fate.most_hops = max(fate.most_hops, rest.most_hops + hops)
            fate.most_cost = max(fate.most_cost, rest.most_cost + cost)
            delay = self.links[rule.out // 2].delay or 0 if hops else 0
            fate.most_delay = max(fate.most_delay, round(rest.most_delay + delay, 9))
            fate.peak = max(fate.peak, rest.peak)
            for arc, amount in (rest.usage + Counter({rule.out: hops})).items():
                fate.usage[arc] += share * amount
            for length, part in rest.lengths.items():
                fate.lengths[length + hops] += share * part
        self.known[state] = fate
        return fate

    def apply(self, rule, stack):
        pops, pushes = rule.rewrite
        if pops > len(stack):
            return Fate("dropped"), 0, 0
        stack = stack[: len(stack) - pops] + pushes
        if rule.out == OUTSIDE and stack:
            fits = not self.max_stack or len(stack) <= self.max_stack
            return Fate("dropped", peak=len(stack) * fits), 0, 0
        if rule.out in (LOOPBACK, OUTSIDE):
            return (yield self.visit(rule.router, rule.out, stack)), 0, 0
        if self.max_stack and len(stack) > self.max_stack:
            return Fate("dropped"), 0, 0
        link, backwards = self.links[rule.out // 2], rule.out % 2
        rest = yield self.visit(link.a if backwards else link.b, rule.out, stack)
        return rest, 1, link.metrics[backwards]


def scenarios(network, size, failures=("links",), down=()):
    """Yield (links down, routers down) for each scenario of exactly `size` failures."""
    return (each[:2] for each in scenarios_with_capacity(network, size, failures, down))


def scenarios_with_capacity(network, size, failures=("links",), down=()):
    """The same, and the share of its capacity that each link keeps."""
    always = {index for index, link in enumerate(network.links) if link.name in down}
    things = []
    for index, link in enumerate(network.links):
        is_plain = link.members == 1
        if index not in always and ("links" in failures or ("members" in failures and is_plain)):
            things.append(({index}, None, None))
        if index not in always and "members" in failures and not is_plain:
            shares = link.member_shares or [1 / link.members] * link.members
            things += [(set(), None, (index, share)) for share in shares]
    if "routers" in failures:
        for router in (
            at for at, each in enumerate(network.routers) if not (each.is_lan or each.is_exit)
        ):
            own = {index for index, link in enumerate(network.links) if router in (link.a, link.b)}
            things.append((own, router, None))
    if "srlgs" in failures:
        things += [(set(group.links), None, None) for group in network.risk_groups]
    for chosen in combinations(things, size):
        links, left = always.union(*(links for links, _, _ in chosen)), []
        for index, link in enumerate(network.links):
            lost = [member[1] for _, _, member in chosen if member and member[0] == index]
            left.append(1 - sum(lost))
            links |= {index} if link.members - len(lost) < link.min_members else set()
        yield links, {router for _, router, _ in chosen}, left


def usual_distance(network, source, target):
    peerings = [it for it in network.links if it.b == source and it.inbound_share is not None]
    has_shares = any(link.inbound_share for link in peerings)
    ways = [
        (link.metrics[1] + onward, link.inbound_share if has_shares else 1)
        for link in peerings
        if (onward := distance(network, link.a, target)) is not None
    ]
    if total := sum(share for _, share in ways):
        return sum(length * share for length, share in ways) / total
    return distance(network, source, target)


def verify(plan, k, failures=("links",), down=(), max_stack=None, ttl=None):
    """In the plan's last phase."""
    network, simulator = plan.network, Simulator(plan, max_stack, ttl)
    flows = network.flows
    ends = list(zip(flows.sources.tolist(), flows.targets.tolist(), strict=True))
    intact = [usual_distance(network, *pair) for pair in ends]
    by_k = {size: Totals() for size in range(k + 1)}
    for size, totals in by_k.items():
        for links, routers in scenarios(network, size, failures, down):
            totals.scenarios += 1
            joined = joined_pairs(network, links)
            if plan.reaction:
                simulator = Simulator(plan.notified(links), max_stack, ttl)
            for flow, (source, target) in enumerate(ends):
                if source in routers:
                    continue
                fate = simulator.fate(flow, links)
                totals.looped += fate.outcome == "looped"
                totals.peak = max(totals.peak, fate.peak)
                totals.delivered_volume += fate.share * flows.volumes[flow]
                if fate.outcome == "delivered":
                    totals.deliveries.append((fate, intact[flow] or 1))
                    totals.delays.append((flow, links, fate.most_delay))
                if (source, target) in joined:
                    totals.connected += 1
                    totals.connected_volume += flows.volumes[flow]
                    if fate.outcome != "delivered":
                        totals.losses.append((flow, links))
    return by_k
