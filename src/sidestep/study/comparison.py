"""Several schemes on one network, side by side."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Unpack

from sidestep.analysis.effort import replay_work
from sidestep.analysis.failures import FailureModel
from sidestep.analysis.load import Load, link_load
from sidestep.analysis.scenarios import Scenarios
from sidestep.analysis.verify import Conditions, Verification, Verifier
from sidestep.dataplane.plan import Plan, network_of
from sidestep.formats.sources import Source, load
from sidestep.network.model import Network
from sidestep.network.traffic import Traffic
from sidestep.schemes.registry import SCHEMES, compiler
from sidestep.support.errors import InputError, SidestepError

_CHEAP_LOAD = 3e7  # hops of a packet, for each scheme


@dataclass(frozen=True)
class Comparison:
    network: str
    schemes: Mapping[str, Verification]  # by SPEC
    load_k: int
    load: Mapping[str, Load]  # over the scenarios that do not partition the network
    skipped: Mapping[str, str]  # with the reason
    assumptions: tuple[str, ...]


def compare(
    source: Source,
    schemes: Iterable[str] | None = None,
    k: int = 3,
    *,
    load_k: int | None = None,
    **conditions: Unpack[Conditions],
) -> Comparison:
    """Compile and verify each scheme; the other arguments are those of `verify`.

    Link load is checked up to `load_k` failures: by default 2, or 1 on a large network, but no
    more than `k`. Without `schemes` it takes all that suit the network's size, and the source's own
    tables if it has any. Those that would be too much work, or do not fit the routers' limits, are
    then skipped with the reason.
    """
    specs, force = (
        [schemes] if isinstance(schemes, str) else list(schemes or ()),
        conditions.get("force", False),
    )
    compilers = {spec: compiler(spec, force=force) for spec in specs}
    opened = load(source)
    network, skipped = network_of(opened), dict[str, str]()
    compilers = compilers or _usual_compilers(opened, force)
    verifier = Verifier(network, k, **conditions)
    if load_k is None:
        load_k = min(k, 2 if _is_cheap(verifier.model, 2) else 1)
    verifier.model.check_k(load_k)
    try:
        assumptions, has_load = Traffic.of(network).assumptions, True
    except InputError as error:
        assumptions, has_load = (f"Left out link load: {error}",), False

    results, loads = {}, {}
    for spec, compile_ in compilers.items():
        try:
            plan = compile_(opened)
            result = verifier.verify(plan)
            if has_load:
                loads[spec] = _load(plan, load_k, result, force)
            results[spec] = result
        except SidestepError as error:
            if specs or (not results and len(skipped) + 1 == len(compilers)):
                raise
            skipped[spec] = str(error)
    return Comparison(
        network.name, results, load_k, loads, skipped, (*network.assumptions, *assumptions)
    )


def _usual_compilers(
    opened: Network | Plan, force: bool
) -> dict[str, Callable[[Network | Plan], Plan]]:
    links = len(network_of(opened).links)
    usual = {
        name: compiler(name, force=force)
        for name, each in SCHEMES.items()
        if links < each.usual_up_to_links
    }
    return {"given tables": lambda _: opened} | usual if isinstance(opened, Plan) else usual


def _is_cheap(model: FailureModel, k: int) -> bool:
    return replay_work(model, [Scenarios.of(model, k)]) < _CHEAP_LOAD


def _load(plan: Plan, k: int, like: Verification, force: bool) -> Load:
    return link_load(
        plan,
        k,
        failures=like.failures,
        down=like.down,
        max_stack=like.stack_limit,
        phase=like.phase,
        sample=like.sample,
        skip_partitions=True,
        flows_per_link=0,
        force=force,
    )
