"""What the cells of the R3 study measure, and the traffic that stands in for the paper's."""

from dataclasses import replace

import numpy as np

from sidestep.analysis.engine.replay import Replayer
from sidestep.analysis.failures.model import FailureModel
from sidestep.analysis.failures.scenarios import Sample, Scenarios
from sidestep.analysis.load import load_of
from sidestep.analysis.load.optimal import BestRouting
from sidestep.analysis.load.replayer import LoadReplayer
from sidestep.analysis.scope import Scope
from sidestep.dataplane.plan import Plan
from sidestep.formats.catalogue import ring_of_cliques
from sidestep.network.flows import Flows
from sidestep.network.model import Network, RiskGroup
from sidestep.network.structure import is_in_one_piece
from sidestep.network.traffic import Traffic
from sidestep.study.cells import Measurement
from sidestep.study.measures import timed_plan
from sidestep.support.tabular import Row

SAMPLED = 1100  # scenarios of three or more failures, as in the paper
BEST = "best routing"
INTACT_UTILISATION, HOURS = 0.3, 24
TIME_LIMIT = 120  # seconds, for each plan of Table 2

GROUPS = 4  # of each kind
LINKS_PER_GROUP = 2


def utilisations(network: Network, scheme: str, k: int) -> Measurement:
    """Plan a scheme, and measure the busiest link in each scenario of k failed links."""
    plan, seconds = timed_plan(scaled(network), scheme)
    found = measure_scenarios(plan, "links", scenarios_of(FailureModel.of(network), k))
    return replace(found, seconds={"planning_seconds": seconds})


def measure_scenarios(plan: Plan, kind: str, scenarios: Scenarios) -> Measurement:
    """The highest utilisation in each scenario; 0 in one that loops or partitions the network."""
    model, traffic = FailureModel.of(plan.network, kind), Traffic.of(plan.network)
    replayer, volumes = Replayer(plan, Scope(model)), traffic.volumes()
    loader = LoadReplayer(replayer, volumes, traffic.capacities, skip_partitions=True)
    outcomes = loader.replay_all(scenarios).outcomes
    is_kept = ~outcomes["is_skipped"]
    loops = is_kept & (outcomes["looping_flow"] >= 0)
    highest = np.where(is_kept & ~loops, outcomes["utilisation"], 0).tolist()
    row = _row(scenarios, int(is_kept.sum()), highest)
    row |= {
        "looped_scenarios": int(loops.sum()),
        "max_avoidable_loss_share": float(outcomes["loss"].max(initial=0) / volumes.sum()),
        "is_optimised_for_fewer": fell_back(plan),
        "notes": " ".join(plan.notes),
    }
    return Measurement([row], {"utilisations": highest})


def fell_back(plan: Plan) -> bool:
    return any("optimised for fewer" in note for note in plan.notes)


def best_utilisations(network: Network, k: int) -> Measurement:
    """As `utilisations`, for the best routing. It is slow, so all schemes share this cell."""
    scenarios = scenarios_of(model := FailureModel.of(network), k)
    highest = best_in(model, scaled(network).flows, scenarios)
    row = _row(scenarios, sum(map(bool, highest)), highest)
    return Measurement([row], {"utilisations": highest})


def best_in(model: FailureModel, flows: Flows, scenarios: Scenarios) -> list[float]:
    traffic = Traffic.of(network := replace(model.network, demands=flows))
    best = BestRouting(network, traffic.flows, traffic.volumes(), traffic.capacities)
    return [
        best.utilisation(down, 0) if is_in_one_piece(network, without=down) else 0.0
        for down in model.all_links_down(scenarios.rows(0, scenarios.count)).rows()
    ]


def scenarios_of(model: FailureModel, k: int) -> Scenarios:
    return Scenarios.of(model, k, Sample(SAMPLED) if k > 2 else None)


def _row(scenarios: Scenarios, examined: int, highest: list[float]) -> Row:
    return {
        "k": scenarios.size,
        "scenarios": examined,
        "estimate": scenarios.is_sample,
        "max_utilisation_without_loops": round(max(highest, default=0.0), 7),
    }


def hourly(network: Network) -> Flows:
    """A day in which each router's traffic peaks at its own hour."""
    flows, random = scaled(network).flows, np.random.default_rng(0)
    peaks = random.uniform(12, 18, len(network.routers))[flows.sources]
    day = 1 + 0.4 * np.cos((np.arange(HOURS)[:, None] - peaks) * 2 * np.pi / HOURS)
    volumes = flows.volumes * day * random.lognormal(0, 0.1, day.shape)
    names = tuple(map(str, range(HOURS)))
    return Flows(flows.sources, flows.targets, volumes.mean(axis=0), names, (), volumes[:, None])


def at_hour(day: Flows, hour: int) -> Flows:
    assert day.detail is not None
    return Flows.of(day.sources, day.targets, day.detail[hour, 0])


def by_hour(network: Network, scheme: str) -> Measurement:
    """The utilisation without failures in each hour, beside the best routing's (Figure 9)."""
    plan, _ = timed_plan(replace(network, demands=(day := hourly(network))), scheme)
    rows: list[Row] = []
    for hour in range(HOURS):
        then = replace(plan.network, demands=at_hour(day, hour))
        tally = load_of(replace(plan, network=then), Scope.of(then), 0, optimal=True).by_k[0]
        assert tally.optimal
        rows.append(
            {
                "hour": hour,
                "k": 0,
                "max_utilisation": tally.max_utilisation,
                "best_max_utilisation": tally.optimal.max_utilisation,
            }
        )
    return Measurement(rows)


def offline(network: Network, scheme: str) -> Measurement:
    """The time to precompute a plan, and its size (Tables 2 and 3)."""
    timed_plan(ring_of_cliques(3, 3), scheme)  # which loads the kernels
    plan, seconds = timed_plan(scaled(network), scheme)
    row: Row = {
        "arcs": 2 * len(network.links),
        **{f"scheme_{name}": it for name, it in plan.figures.items()},
    }
    return Measurement([row], seconds={"planning_seconds": seconds})


def scaled(network: Network) -> Network:
    """The network with its demands, or a gravity matrix, scaled to `INTACT_UTILISATION`."""
    traffic = Traffic.of(network)
    flows = traffic.flows
    least = BestRouting(network, flows, traffic.volumes(), traffic.capacities).utilisation((), 0)
    volumes = flows.volumes * INTACT_UTILISATION / least
    return replace(network, demands=Flows.of(flows.sources, flows.targets, volumes))


def with_events(network: Network) -> Network:
    """Each link alone, risk groups of links at one router, and maintenance groups of any.

    The paper takes a maintenance group as one event like the others, so none is marked as planned.
    """
    random, links = np.random.default_rng(0), len(network.links)
    at_routers = [row for row in network.links_at.rows() if len(row) >= LINKS_PER_GROUP]
    pools = {f"risk {it}": at_routers[it] for it in random.permutation(len(at_routers))[:GROUPS]}
    pools |= {f"maintenance {it}": list(range(links)) for it in range(GROUPS)}
    events = {(link,): f"link {link}" for link in range(links)} | {
        tuple(sorted(random.choice(pool, LINKS_PER_GROUP, replace=False).tolist())): name
        for name, pool in pools.items()
    }
    return replace(network, risk_groups=tuple(RiskGroup(name, it) for it, name in events.items()))


def with_inverse_capacities(network: Network) -> Network:
    capacities = Traffic.of(network).capacities
    metrics = (capacities.max() / capacities).round().reshape(-1, 2).tolist()
    pairs = zip(network.links, metrics, strict=True)
    return replace(network, links=tuple(replace(link, metrics=(a, b)) for link, (a, b) in pairs))


def under_events(network: Network, scheme: str, k: int) -> Measurement:
    """Each scenario of k events at the peak hour, and for k = 1 each hour's worst."""
    day, model = hourly(network), FailureModel.of(network, "srlgs")
    peak = at_hour(day, _peak(day))
    plan, _ = timed_plan(replace(network, demands=day if k == 1 else peak), scheme)

    def during(flows: Flows) -> Measurement:
        then = replace(plan.network, demands=flows)
        # The paper's opt is optimal for each matrix. It keeps the day's metrics.
        is_opt = scheme.startswith("optimal-detour")
        own = timed_plan(then, "optimal-detour")[0] if is_opt else replace(plan, network=then)
        return measure_scenarios(own, "srlgs", Scenarios.of(model, k))

    if k > 1:
        return during(peak)
    hours = [during(at_hour(day, hour)) for hour in range(len(day.matrices))]
    at_peak = hours[_peak(day)]
    worst = [max(each.curves["utilisations"]) for each in hours]
    return replace(at_peak, curves=at_peak.curves | {"worst by hour": worst})


def best_under_events(network: Network, k: int) -> Measurement:
    """As `under_events`, for the best routing. It adds the day's peak without failures."""
    day, model = hourly(network), FailureModel.of(network, "srlgs")

    def during(hour: int, size: int) -> list[float]:
        return best_in(model, at_hour(day, hour), Scenarios.of(model, size))

    hours = range(len(day.matrices))
    curves = {"utilisations": during(_peak(day), k)}
    if k == 1:
        curves["worst by hour"] = [max(during(hour, 1)) for hour in hours]
    row: Row = {
        "k": k,
        "intact_utilisation": round(max(during(hour, 0)[0] for hour in hours), 7),
        "has_equal_capacities": len(set(Traffic.of(network).capacities.tolist())) == 1,
    }
    return Measurement([row], curves)


def _peak(day: Flows) -> int:
    return max(range(len(day.matrices)), key=lambda hour: at_hour(day, hour).volumes.sum())
