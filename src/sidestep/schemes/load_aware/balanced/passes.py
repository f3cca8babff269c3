"""One destination's traffic in one case: forwards for the loads, and backwards for their costs."""

from typing import Final, NamedTuple

import numpy as np

from sidestep.network.model import Graph
from sidestep.network.reachability import are_joined
from sidestep.schemes.load_aware.balanced.dags import MISSING, PRIMARY, Dags, add_backup
from sidestep.support.arrays import Bools, Floats, Ints
from sidestep.support.kernels import borrowing_kernel, inner_kernel, kernel

_UNVISITED: Final = -1
_UNKNOWN: Final = -1.0


class Cases(NamedTuple):
    """Each is a scenario with one traffic matrix."""

    is_down: Bools  # by (scenario, link)
    components: Ints  # by (scenario, router)
    scenarios: Ints  # this and the next are by case
    matrices: Ints


class Visit(NamedTuple):
    """The DAGs that one case leads through, each after those that it backs up."""

    dags: Ints
    places: Ints  # by DAG: where it is among those, or _UNVISITED
    passing: Floats  # by (place, router)
    entering: Floats  # by place: all that comes from other DAGs, or from outside
    costs: Floats  # by (place, router): what one more unit from there would cost
    loads: Floats  # by arc
    state: Ints  # how many DAGs were visited; a DAG and a link whose backup is missing


class Slopes(NamedTuple):
    """Sums over the cases, for each DAG that they visit."""

    rows: Ints  # by DAG, or -1
    of_shares: Floats  # by (row, arc): the objective's derivative
    if_used: Floats  # the same, if all that enters the DAG were to pass the arc's tail
    costs: Floats  # by (row, router), weighted in that way too
    passing: Floats


@kernel
def _new_visit(graph: Graph, dags: Dags) -> Visit:
    room, routers = len(dags.keys), len(graph.is_overloaded)
    return Visit(
        np.empty(room, np.int32),
        np.full(room, _UNVISITED, np.int32),
        np.empty((room, routers)),
        np.empty(room),
        np.empty((room, routers)),
        np.empty(len(graph.tails)),
        np.zeros(3, np.int64),
    )


@kernel
def add_loads(
    graph: Graph, costs: Floats, dags: Dags, sent: Floats, cases: Cases, first: int, loads: Floats
) -> int:
    """For the cases from `first` on, making the backups that they need. `loads` has a row for each.

    `sent` is by (matrix, router). Return the case at which `dags` ran out of room, or their number.
    """
    visit = _new_visit(graph, dags)
    while True:
        first = _add_until_missing(graph, dags, sent, cases, first, visit, loads)
        if first == len(loads) or dags.used[0] == len(dags.keys):
            return first
        add_backup(graph, costs, dags, visit.state[1], visit.state[2])


@borrowing_kernel
def _add_until_missing(
    graph: Graph, dags: Dags, sent: Floats, cases: Cases, first: int, visit: Visit, loads: Floats
) -> int:
    for case in range(first, len(loads)):
        is_whole = _forwards(graph, dags, sent, cases, case, visit)
        _leave(visit)
        if not is_whole:
            return case
        for arc in range(len(visit.loads)):
            loads[case, arc] += visit.loads[arc]
    return len(loads)


@kernel
def slopes_of(graph: Graph, dags: Dags, sent: Floats, cases: Cases, prices: Floats) -> Slopes:
    """`prices` is by (case, arc). These cases have been through `add_loads`."""
    visit, rows = _new_visit(graph, dags), 3 * len(prices) + 1
    while True:
        rows, arcs, routers = min(rows, dags.used[0]), len(graph.tails), len(graph.is_overloaded)
        slopes = Slopes(
            np.full(dags.used[0], _UNVISITED, np.int32),
            np.empty((rows, arcs)),
            np.empty((rows, arcs)),
            np.empty((rows, routers)),
            np.empty((rows, routers)),
        )
        if _add_slopes(graph, dags, sent, cases, prices, visit, slopes):
            return slopes
        rows *= 4


@borrowing_kernel
def _add_slopes(
    graph: Graph,
    dags: Dags,
    sent: Floats,
    cases: Cases,
    prices: Floats,
    visit: Visit,
    slopes: Slopes,
) -> bool:
    """False if there are too few rows."""
    rows = 0
    for case in range(len(prices)):
        is_down = cases.is_down[cases.scenarios[case]]
        _forwards(graph, dags, sent, cases, case, visit)
        for place in range(visit.state[0] - 1, -1, -1):
            dag = visit.dags[place]
            if slopes.rows[dag] == _UNVISITED:
                if rows == len(slopes.costs):
                    _leave(visit)
                    return False
                slopes.rows[dag] = rows
                for arc in range(len(graph.tails)):
                    slopes.of_shares[rows, arc] = slopes.if_used[rows, arc] = 0
                for router in range(len(graph.is_overloaded)):
                    slopes.costs[rows, router] = slopes.passing[rows, router] = 0
                rows += 1
            _backwards(graph, dags, is_down, prices[case], visit, place, slopes)
        _leave(visit)
    return True


@inner_kernel
def _forwards(
    graph: Graph, dags: Dags, sent: Floats, cases: Cases, case: int, visit: Visit
) -> bool:
    """Fill in `visit`, and mark what the traffic meets. False if it needs a missing backup.

    Traffic that has no path gets no backups of its own, but takes those that others need.
    """
    (starts, out_arcs), state, scenario = graph.out_arcs, visit.state, cases.scenarios[case]
    is_down, roots = cases.is_down[scenario], cases.components[scenario]
    for arc in range(len(visit.loads)):
        visit.loads[arc] = 0
    state[0], place = 0, 0
    _enter(visit, PRIMARY)
    for router in range(len(roots)):
        visit.passing[0, router] = sent[cases.matrices[case], router]
        visit.entering[0] += visit.passing[0, router]
    while place < state[0]:
        dag = visit.dags[place]
        for position in range(dags.routed[dag] - 1, 0, -1):
            router = dags.order[dag, position]
            volume = visit.passing[place, router]
            if not volume:
                continue
            dags.nodes[dag, router]["is_reached"] = True
            for index in range(starts[router], starts[router + 1]):
                arc = out_arcs[index]
                amount, link = volume * dags.shares[dag, arc], arc >> 1
                if amount and not is_down[link]:
                    visit.loads[arc] += amount
                    visit.passing[place, graph.heads[arc]] += amount
                elif amount and (
                    dags.is_needed[dag, link]
                    or are_joined(graph, is_down, roots, graph.is_overloaded, router, dags.target)
                ):
                    backup = dags.backups[dag, link]
                    if backup == MISSING:
                        state[1], state[2] = dag, link
                        return False
                    if visit.places[backup] == _UNVISITED:
                        _enter(visit, backup)
                    dags.is_needed[dag, link] = True
                    visit.passing[visit.places[backup], router] += amount
                    visit.entering[visit.places[backup]] += amount
        place += 1
    return True


@inner_kernel
def _enter(visit: Visit, dag: int) -> None:
    place = visit.state[0]
    visit.dags[place], visit.places[dag], visit.entering[place] = dag, place, 0
    for router in range(visit.passing.shape[1]):
        visit.passing[place, router] = 0
    visit.state[0] += 1


@inner_kernel
def _leave(visit: Visit) -> None:
    for place in range(visit.state[0]):
        visit.places[visit.dags[place]] = _UNVISITED


@inner_kernel
def _backwards(
    graph: Graph,
    dags: Dags,
    is_down: Bools,
    prices: Floats,
    visit: Visit,
    place: int,
    slopes: Slopes,
) -> None:
    """Find each router's marginal cost in one DAG, after those of its backups.

    A link that is down, and whose backup this case did not visit, counts as dear as any so far.
    """
    (starts, out_arcs), dag, costs = graph.out_arcs, visit.dags[place], visit.costs[place]
    row, entering, highest = slopes.rows[dag], visit.entering[place], 0.0
    for router in range(len(costs)):
        costs[router] = 0
    for position in range(1, dags.routed[dag]):
        router, known, total = dags.order[dag, position], 0.0, 0.0
        for index in range(starts[router], starts[router + 1]):
            arc = out_arcs[index]
            share = dags.shares[dag, arc]
            if share:
                cost = _cost_by(graph, dags, is_down, prices, visit, place, arc)
                if cost != _UNKNOWN:
                    known, total = known + share, total + share * cost
        costs[router] = total / known if known else highest
        highest = max(highest, costs[router])
        slopes.costs[row, router] += entering * costs[router]
        slopes.passing[row, router] += visit.passing[place, router]
    for arc in range(len(prices)):
        tail, cost = graph.tails[arc], _cost_by(graph, dags, is_down, prices, visit, place, arc)
        if cost == _UNKNOWN:
            cost = costs[tail]
        slopes.of_shares[row, arc] += visit.passing[place, tail] * cost
        slopes.if_used[row, arc] += entering * cost


@inner_kernel
def _cost_by(
    graph: Graph, dags: Dags, is_down: Bools, prices: Floats, visit: Visit, place: int, arc: int
) -> float:
    if not is_down[arc >> 1]:
        return float(prices[arc] + visit.costs[place, graph.heads[arc]])
    backup = dags.backups[visit.dags[place], arc >> 1]
    if backup == MISSING or visit.places[backup] == _UNVISITED:
        return _UNKNOWN
    return float(visit.costs[visit.places[backup], graph.tails[arc]])
