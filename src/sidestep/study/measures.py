"""The measurement that most cells take: plan a scheme, and verify it."""

import time
from typing import Any

from sidestep.analysis.delivery.verifier import Details, check_request, verification_of
from sidestep.analysis.load.worst_cases import load_of
from sidestep.analysis.simulation import Simulation
from sidestep.dataplane.plan import Plan
from sidestep.formats.choice import choose_tables
from sidestep.formats.sources import Input, load_network
from sidestep.network.model import Network
from sidestep.options import options_among
from sidestep.study.cells import Measurement
from sidestep.support.tabular import Row, row_of


def verified(
    network: Network,
    scheme: str,
    k: int,
    *,
    demands: str | None = None,
    seed: int = 0,
    load_k: int | None = None,
    force: bool = False,
    probability: float | None = None,
    **conditions: Any,
) -> Measurement:
    """Plan a scheme on a network, verify it, and return a row for each number of failures.

    `demands` names a pattern of traffic, which is drawn with `seed`. With `load_k`, the rows for up
    to that many failures also get the highest utilisation. The other arguments are `verify`'s.
    """
    network = load_network(network, demands=demands, seed=seed)
    _, options = options_among({"k": k, "force": force, **conditions})
    check_request(network, options, Details(probability))
    plan, seconds = timed_plan(network, scheme, force=force)
    simulation = Simulation(plan, options)
    result = verification_of(simulation, Details(probability))
    common: Row = {
        "phase": result.phase.value,
        "routers": result.routers,
        "links": result.links,
        "flows": result.flows,
        "rules": result.rules.total,
        "rules_per_router": result.rules.max_per_router,
    }
    if result.connectedness:
        common["connectedness"] = result.connectedness.value
        common["connectedness_estimate"] = result.connectedness.estimate
    rows = [
        {"k": size}
        | row_of(tally)
        | common
        | {f"scheme_{name}": it for name, it in plan.figures.items()}
        for size, tally in result.by_k.items()
    ]
    if load_k is not None:
        load = load_of(simulation.where(k=load_k, skip_partitions=True))
        for row, tally in zip(rows, load.by_k.values(), strict=False):
            row["max_utilisation"] = tally.max_utilisation
            row["max_utilisation_without_loops"] = tally.max_utilisation_without_loops
    return Measurement(rows, seconds={"planning_seconds": seconds})


def timed_plan(network: Network, scheme: str, *, force: bool = False) -> tuple[Plan, float]:
    """Compile a scheme for a network, and return the plan and the seconds that this took."""
    start = time.perf_counter()
    return choose_tables(Input.of(network), scheme, force=force).plan, time.perf_counter() - start
