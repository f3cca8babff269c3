"""What the cells of the R3 study measure, and the traffic that stands in for the paper's."""

from dataclasses import replace

import numpy as np

from sidestep.analysis.failures import FailureModel
from sidestep.analysis.load import link_load
from sidestep.analysis.load.loader import Loader
from sidestep.analysis.load.optimal import BestRouting
from sidestep.analysis.scenarios import Sample, Scenarios
from sidestep.analysis.search.replay import Replayer
from sidestep.network.flows import Flows
from sidestep.network.generators import ring_of_cliques
from sidestep.network.model import Network
from sidestep.network.structure import is_in_one_piece
from sidestep.network.traffic import Traffic
from sidestep.study.design import Measurement
from sidestep.study.measures import timed_plan
from sidestep.support.arrays import Floats
from sidestep.support.tabular import Row

SAMPLED = 1100  # scenarios of three or more failures, as in the paper
BEST = "best routing"
CLASSES = {"TPRT": 0.1, "TPP": 0.2, "IP": 0.7}  # their mean shares of a demand
INTACT_UTILISATION, HOURS = 0.3, 24
TIME_LIMIT = 120  # seconds, for each plan of Table 2


def utilisations(network: Network, scheme: str, k: int) -> Measurement:
    """The highest in each scenario of k failures; 0 in one that loops or partitions the network."""
    plan, seconds = timed_plan(_scaled(network), scheme)
    model, traffic = FailureModel.of(plan.network), Traffic.of(plan.network)
    replayer, scenarios = Replayer(plan, model, None, plan.reaction), _scenarios(model, k)
    loader = Loader(replayer, traffic.volumes(), traffic.capacities, skip_partitions=True)
    outcomes = loader.sweep(scenarios).outcomes
    is_kept = ~outcomes["is_skipped"]
    loops = is_kept & (outcomes["looping_flow"] >= 0)
    highest = np.where(is_kept & ~loops, outcomes["utilisation"], 0)
    row = _row(scenarios, int(is_kept.sum()), highest)
    row |= {
        "looped_scenarios": int(loops.sum()),
        "max_avoidable_loss_share": float(
            outcomes["loss"].max(initial=0) / traffic.volumes().sum()
        ),
        "notes": " ".join(plan.notes),
    }
    return Measurement([row], {"utilisations": highest.tolist()}, {"planning_seconds": seconds})


def best_utilisations(network: Network, k: int) -> Measurement:
    """The same for the best routing. It costs the most, so all schemes share this cell."""
    model, traffic = FailureModel.of(network), Traffic.of(_scaled(network))
    scenarios = _scenarios(model, k)
    best = BestRouting(network, traffic.flows, traffic.volumes(), traffic.capacities)
    highest = np.array(
        [
            best.utilisation(down, 0) if is_in_one_piece(network, without=down) else 0.0
            for down in model.all_links_down(scenarios.rows(0, scenarios.count)).rows()
        ]
    )
    row = _row(scenarios, int(np.count_nonzero(highest)), highest)
    return Measurement([row], {"utilisations": highest.tolist()})


def _scenarios(model: FailureModel, k: int) -> Scenarios:
    return Scenarios.of(model, k, Sample(SAMPLED) if k > 2 else None)


def _row(scenarios: Scenarios, examined: int, highest: Floats) -> Row:
    return {
        "k": scenarios.size,
        "scenarios": examined,
        "estimate": scenarios.is_sample,
        "max_utilisation_without_loops": round(float(highest.max(initial=0)), 7),
    }


def by_class(network: Network, scheme: str) -> Measurement:
    flows = _scaled(network).flows
    shares = np.random.default_rng(0).dirichlet(10 * np.array([*CLASSES.values()]), len(flows)).T
    flows = replace(flows, classes=tuple(CLASSES), detail=(shares * flows.volumes)[None])
    plan, _ = timed_plan(replace(network, demands=flows), scheme)
    rows: list[Row] = []
    for count, name in enumerate(CLASSES, 1):
        load = link_load(
            plan,
            4,
            classes=[*CLASSES][:count],
            skip_partitions=True,
            sample=Sample(SAMPLED),
            flows_per_link=0,
        )
        rows += [
            {
                "class": name,
                "k": k,
                "max_utilisation": load.by_k[k].max_utilisation,
                "is_optimised_for_fewer": plan.figures["lower_bound"] is None,
            }
            for k in (1, 2, 4)
        ]
    return Measurement(rows)


def by_hour(network: Network, scheme: str) -> Measurement:
    """Without failures, for a day in which each router's traffic peaks at its own hour."""
    flows, random = _scaled(network).flows, np.random.default_rng(0)
    peaks = random.uniform(12, 18, len(network.routers))[flows.sources]
    day = 1 + 0.4 * np.cos((np.arange(HOURS)[:, None] - peaks) * 2 * np.pi / HOURS)
    hourly = flows.volumes * day * random.lognormal(0, 0.1, day.shape)
    series = Flows(
        flows.sources,
        flows.targets,
        hourly.mean(axis=0),
        tuple(map(str, range(HOURS))),
        (),
        hourly[:, None],
    )
    plan, _ = timed_plan(replace(network, demands=series), scheme)
    rows: list[Row] = []
    for hour, volumes in enumerate(hourly):
        then = replace(plan.network, demands=Flows.of(flows.sources, flows.targets, volumes))
        tally = link_load(replace(plan, network=then), 0, optimal=True, flows_per_link=0).by_k[0]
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
    timed_plan(ring_of_cliques(3, 3), scheme)  # which loads the kernels
    plan, seconds = timed_plan(_scaled(network), scheme)
    row: Row = {
        "arcs": 2 * len(network.links),
        **{f"scheme_{name}": it for name, it in plan.figures.items()},
    }
    return Measurement([row], seconds={"planning_seconds": seconds})


def _scaled(network: Network) -> Network:
    """With its demands, or else a gravity matrix, at the same load on every network."""
    traffic = Traffic.of(network)
    flows = traffic.flows
    least = BestRouting(network, flows, traffic.volumes(), traffic.capacities).utilisation((), 0)
    volumes = flows.volumes * INTACT_UTILISATION / least
    return replace(network, demands=Flows.of(flows.sources, flows.targets, volumes))
