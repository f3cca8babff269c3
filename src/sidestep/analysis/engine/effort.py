"""Estimate what an analysis will cost, so that a hopeless one is refused at once."""

from collections.abc import Sequence
from math import isqrt

from sidestep.analysis.engine.reconvergence import may_repair_trees
from sidestep.analysis.failures.model import FailureModel
from sidestep.analysis.failures.scenarios import Scenarios
from sidestep.analysis.scope import Scope
from sidestep.dataplane.reaction import Reaction
from sidestep.network.model import Network
from sidestep.support.errors import TooMuchWorkError

# Work is counted in hops of a packet rather than in seconds, so that every machine decides alike.
_HOPS_PER_CORE_HOUR = 3e11
LIMIT = 2 * _HOPS_PER_CORE_HOUR
_MOST_RECORDS = 1e8


def check_replay(
    scope: Scope, lists: Sequence[Scenarios], reaction: Reaction | None = None
) -> None:
    refuse_beyond_limit(replay_work(scope, lists, reaction), scope.model, len(lists) - 1)


def check_load(
    scope: Scope,
    lists: Sequence[Scenarios],
    matrices: int,
    reaction: Reaction | None,
    *,
    optimal: bool,
) -> None:
    network, scenarios = scope.model.network, min(sum(each.count for each in lists), 10**30)
    work = replay_work(scope, lists, reaction) * (2 + matrices // 4)
    if may_repair_trees(reaction, scope):  # no flow is looked at by itself
        work = scenarios * _repair_work(network) * (2 + matrices) // 3
    if optimal:
        work += scenarios * matrices * int(5 * (len(network.routers) * len(network.costs)) ** 1.5)
    # Each scenario also keeps a record.
    refuse_beyond_limit(max(work, scenarios * LIMIT / _MOST_RECORDS), scope.model, len(lists) - 1)


def replay_work(scope: Scope, lists: Sequence[Scenarios], reaction: Reaction | None = None) -> int:
    network = scope.model.network
    each = 2 * network.flow_count + 10 * len(network.links) + 100
    if reaction:
        each += _repair_work(network) if may_repair_trees(reaction, scope) else reaction.work
    return min(sum(scenarios.count for scenarios in lists), 10**30) * each


def _repair_work(network: Network) -> int:
    """Of all trees in one scenario. What a failure changes grows like the length of a path."""
    trees = min(len(network.routers), network.flow_count)
    return 20 * trees * isqrt(len(network.routers)) + 10 * len(network.links) + 100


def refuse_beyond_limit(
    work: float, model: FailureModel, k: int, advice: str = "Lower -k, estimate with --sample N"
) -> None:
    if work > LIMIT:
        hours = min(work, 1e100) / _HOPS_PER_CORE_HOUR
        raise TooMuchWorkError(
            f"checking up to {k} failures on {model.network.name} would take an estimated "
            f"{float(f'{hours:.1g}'):,g} core-hours. {advice}, or add --force to run it anyway."
        )
