"""Link load under failures: exact over all scenarios of up to k, for any tables."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from sidestep.analysis.engine import effort
from sidestep.analysis.engine.replay import Replayer
from sidestep.analysis.failures.scenarios import Scenarios
from sidestep.analysis.load.replayer import BatchLoads, LoadReplayer, keep_worse
from sidestep.analysis.load.results import Load, ScenarioPeak
from sidestep.analysis.load.scenario import new_peaks
from sidestep.analysis.load.worst_cases import FULL, WorstCases
from sidestep.analysis.scope import Scope
from sidestep.dataplane.limits import ttl_warnings
from sidestep.dataplane.plan import Plan
from sidestep.network.traffic import Traffic


def load_of(
    plan: Plan,
    scope: Scope,
    k: int,
    *,
    classes: str | Iterable[str] = (),
    skip_partitions: bool = False,
    optimal: bool = False,
    flows_per_link: int = 5,
    limit: float = 1.0,
    most_overloads: int = 0,
    beside_loops: bool = False,
    on_overloads: Callable[[Scenarios, BatchLoads], None] | None = None,
) -> Load:
    """See `sidestep.link_load`. `on_overloads` gets all that pass the limit, size by size."""
    scope = scope.up_to(k)
    network, model, ttl = plan.network, scope.model, scope.ttl
    examined, plan = scope.in_phase(plan)
    classes = (classes,) if isinstance(classes, str) else tuple(classes)
    traffic = Traffic.of(network)
    volumes, lists = traffic.volumes(classes), scope.scenarios(k)
    if not scope.force:
        effort.check_load(scope, lists, len(volumes), plan.reaction, optimal=optimal)

    replayer = Replayer(plan, scope)
    loader = LoadReplayer(
        replayer,
        volumes,
        traffic.capacities,
        skip_partitions=skip_partitions,
        beside_loops=beside_loops,
        overloads_above=limit * FULL if on_overloads else None,
    )
    worst, peaks = (
        WorstCases(model, traffic, volumes),
        new_peaks(len(traffic.capacities), len(volumes)),
    )
    most_hops, by_k, overloads = replayer.most_intact_hops, {}, list[ScenarioPeak]()
    for size, scenarios in enumerate(lists):
        outcomes, found, _ = loads = loader.replay_all(scenarios)
        if on_overloads:
            on_overloads(scenarios, loads)
        most_hops = outcomes["most_hops"].max(initial=most_hops)
        found["size"] = size
        keep_worse(peaks, found)
        by_k[size] = worst.tally(scenarios, outcomes, optimal=optimal)
        overloads += worst.overloads(scenarios, outcomes, limit, most_overloads)
    notes = [*plan.assumptions, *traffic.assumptions, *ttl_warnings(most_hops, ttl)]
    if ttl:
        notes.append(f"Packets are lost after {ttl} links, but load the rest of their way too.")
    result = Load(
        scheme=plan.scheme,
        network=network.name,
        phase=examined,
        failures=model.kinds,
        down=network.names_of_links(model.down),
        classes=classes,
        sample=scope.sample,
        by_k=by_k,
        links=worst.links(loader, lists, peaks, flows_per_link),
        assumptions=tuple(dict.fromkeys(notes)),
        limit=limit,
        worst=tuple(sorted(overloads, key=lambda each: -each.utilisation)[:most_overloads]),
        by_matrix=worst.by_matrix(lists, peaks),
    )
    highest = result.max_utilisation
    return replace(result, headroom=limit / highest if highest else None)
