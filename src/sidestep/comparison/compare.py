"""Several schemes on one network, side by side."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from sidestep.analysis.delivery.verifier import Verification, Verifier
from sidestep.analysis.engine.effort import replay_work
from sidestep.analysis.engine.lfib import sharing_lfibs
from sidestep.analysis.failures.model import FailureModel, present_kinds
from sidestep.analysis.failures.scenarios import Sample, Scenarios
from sidestep.analysis.load import load_of
from sidestep.analysis.load.results import Load
from sidestep.analysis.scope import Scope
from sidestep.comparison.plan_cache import PlanCache
from sidestep.comparison.recommendation import recommend
from sidestep.comparison.results import Comparison
from sidestep.comparison.standing import Limits, Standing, Verified, standing_of
from sidestep.dataplane.plan import GIVEN, INSTALLED, Plan, network_of
from sidestep.dataplane.reaction import Phase
from sidestep.formats.sources import Source, open_source, open_with
from sidestep.network.model import Network
from sidestep.network.traffic import Traffic
from sidestep.schemes.registry import (
    Scheme,
    SchemeLike,
    compiler,
    is_installed,
    name_of,
    usable_schemes,
)
from sidestep.schemes.rule_budget import DEFAULT_RULES_PER_DEMAND
from sidestep.support.arguments import checked
from sidestep.support.errors import InputError, SidestepError
from sidestep.support.threads import map_overlapping

_Compilers = dict[str, Callable[[Network | Plan], Plan]]

_CHEAP_LOAD = 3e7  # hops of a packet, for each scheme


@checked
def compare(
    source: Source,
    schemes: SchemeLike | Iterable[SchemeLike] | None = None,
    k: int = 3,
    *,
    load_k: int | None = None,
    max_rules: int | None = None,
    max_utilisation: float | None = None,
    can_notify: bool = True,
    can_rewrite: bool = True,
    failures: str | Iterable[str] = "links",
    down: str | Iterable[str] = (),
    max_stack: int | None = None,
    ttl: int | None = None,
    phase: str | None = None,
    sample: Sample | int | None = None,
    probability: float | None = None,
    witnesses: int = 10,
    worst: int = 0,
    force: bool = False,
    max_delay: float | None = None,
    **conditions: Any,
) -> Comparison:
    """Compile and verify several schemes on one network, and recommend one.

    The ranking goes by what is lost at once, and always counts single routers and risk groups.

    Parameters
    ----------
    source
        Anything that `load_network` reads.
    schemes
        Each as `sidestep.plan` takes it. By default all that suit the network's size, and the
        source's own tables if it has any; those that are too much work are skipped with the reason.
    load_k
        Check link load up to so many failures. By default 2, or 1 on a large network, but no more
        than `k`.
    max_rules, max_stack, max_utilisation
        Recommend no scheme with more rules at a router, more labels, or a link that is busier.
    max_delay
        As for `verify`. Late cases count against a scheme, after its losses and loops.
    can_notify
        Whether routers can be told of failures further away than their own links.
    can_rewrite
        Whether routers can rewrite a packet's header.
    k, failures, down, ttl, phase, sample, probability, witnesses, worst, force, **conditions
        As for `verify`.

    Returns
    -------
    Comparison
        Each scheme's `Verification` and `Load`, and the `Recommendation`.

    Raises
    ------
    InputError, TooMuchWorkError
        As for `verify`, if a scheme that was named cannot be judged.

    Examples
    --------
    >>> result = sidestep.compare("topohub:topozoo/Abilene", ["ldp", "ti-lfa"], k=1)
    >>> result.recommendation.scheme
    'ti-lfa'
    """
    specs = [schemes] if isinstance(schemes, str) or callable(schemes) else list(schemes or ())
    limits = Limits(max_rules, max_stack, max_utilisation, can_notify, can_rewrite)
    compilers = {name_of(each): compiler(each, force=force) for each in specs}
    if len(compilers) < len(set(specs)):
        raise InputError("two of the schemes have the same name. Rename one of the functions.")
    opened = open_source(open_with(source, conditions, compare))
    network, skipped = network_of(opened), dict[str, str]()
    if not compilers:
        usable, skipped = usable_schemes()
        compilers = _usual_compilers(usable, opened, max_rules, force)
        try:
            compilers = _with_installed(compilers, network) if network.collected else compilers
        except InputError as error:
            skipped[INSTALLED] = str(error)
    elif any(map(is_installed, specs)) and isinstance(opened, Network):
        opened = network = compiler(INSTALLED)(opened).network  # with the flows that it can show
    covered = failures, down, max_stack, ttl, phase, sample, force
    scope = Scope.of(network, *covered, conditions.get("seed"), max_delay)
    judge = _Judge(Verifier(scope, k, probability, witnesses, worst), scope, k, load_k, limits)
    return judge.compare(opened, compilers, skipped, are_named=bool(specs))


def compare_with_shipped(plan: Plan, scope: Scope, k: int, limits: Limits) -> Comparison:
    """Some tables, beside the fast reroute that routers ship and the IGP that follows it."""
    specs = _with_risk_groups(
        ["lfa", "ti-lfa", "ti-lfa-node", "rsvp-frr", "reconverge"], plan.network
    )
    compilers = {spec: compiler(spec) for spec in specs} | {plan.scheme: _as_given}
    judge = _Judge(Verifier(scope, k, witnesses=10), scope, k, min(k, 1), limits)
    return judge.compare(plan, compilers, {}, are_named=False)


class _Judge:
    """Checks a request before there are tables, and then measures each scheme alike."""

    def __init__(
        self, verifier: Verifier, scope: Scope, k: int, load_k: int | None, limits: Limits
    ) -> None:
        self._verifier, self._scope, self._k, self._limits = verifier, scope, k, limits
        self._network = network = scope.model.network
        self._load_k = min(k, 2 if _is_cheap(scope, 2) else 1) if load_k is None else load_k
        scope.model.check_k(self._load_k)
        try:
            self._assumptions, self._has_load = Traffic.of(network).assumptions, True
        except InputError as error:
            if limits.max_utilisation is not None:
                raise
            self._assumptions, self._has_load = (f"Left out link load: {error}",), False
        local, down = replace(scope, phase=Phase.LOCAL), network.names_of_links(scope.model.down)
        kinds = [kind for kind in present_kinds(network) if kind != "members"]
        singly = replace(local, model=FailureModel.of(network, kinds, down), sample=None)
        self._at_once, self._singly = Verifier(local, k), Verifier(singly, min(k, 1))

    def compare(
        self,
        opened: Network | Plan,
        compilers: _Compilers,
        skipped: dict[str, str],
        *,
        are_named: bool,
    ) -> Comparison:
        results, loads, standings, plans = {}, dict[str, Load](), {}, PlanCache()

        def judge(spec: str) -> tuple[Verification, Load | None, Standing] | SidestepError:
            try:
                found = self._measure(plan := compilers[spec](opened))
            except SidestepError as error:
                return error
            plans.add(spec, plan, partial(compilers[spec], opened))
            return found

        # Named schemes go in turn: an error ends all, and a user's function may dislike threads.
        judged = map(judge, compilers) if are_named else map_overlapping(judge, compilers)
        for spec, found in zip(compilers, judged, strict=True):
            if not isinstance(found, SidestepError):
                results[spec], load, standings[spec] = found
                loads |= {spec: load} if load else {}
            elif are_named or (not results and spec == list(compilers)[-1]):
                raise found
            else:
                skipped[spec] = str(found)
        advice = recommend(
            standings,
            self._limits,
            estimate=self._scope.sample is not None,
            failure="link failure" if self._scope.model.kinds == ("links",) else "failure",
            single="link, router or risk group" if self._network.risk_groups else "link or router",
        )
        name, notes = self._network.name, (*self._network.assumptions, *self._assumptions)
        return Comparison(name, results, self._load_k, loads, skipped, advice, notes, plans)

    def _measure(self, plan: Plan) -> tuple[Verification, Load | None, Standing]:
        scope, load = self._scope, None
        with sharing_lfibs():
            result = at_once = unlimited = self._verifier.verify(plan)
            if result.phase is Phase.NOTIFIED:
                at_once = self._at_once.verify(plan)
            if scope.max_stack is not None:  # to tell how many labels the scheme would need
                unlimited = Verifier(replace(scope, max_stack=None, ttl=None), self._k).verify(plan)
            verified = Verified(result, at_once, self._singly.verify(plan), unlimited)
            if self._has_load:
                load = load_of(plan, scope, self._load_k, skip_partitions=True, flows_per_link=0)
        return result, load, standing_of(plan, verified, load, self._limits)


def _usual_compilers(
    schemes: list[Scheme], opened: Network | Plan, max_rules: int | None, force: bool
) -> _Compilers:
    """A scheme that spends a budget is given the limit on rules, if that is below its own."""
    network = network_of(opened)
    is_tight = max_rules is not None and max_rules < DEFAULT_RULES_PER_DEMAND * len(network.flows)
    specs = [
        f"{each.name}:max_rules={max_rules}"
        if is_tight and "max_rules" in each.options
        else each.name
        for each in schemes
        if len(network.links) < each.usual_up_to_links
    ]
    usual = {spec: compiler(spec, force=force) for spec in _with_risk_groups(specs, network)}
    return {GIVEN: _as_given} | usual if isinstance(opened, Plan) else usual


def _with_risk_groups(specs: list[str], network: Network) -> list[str]:
    """TI-LFA avoids risk groups only if it is told to, so it takes part both ways."""
    at = specs.index("ti-lfa-node") + 1
    return [*specs[:at], *["ti-lfa-node:protect=srlg"] * bool(network.risk_groups), *specs[at:]]


def _with_installed(compilers: _Compilers, network: Network) -> _Compilers:
    """Add the routers' own tables beside TI-LFA's, unless they show only some of the flows."""
    plan = compiler(INSTALLED)(network)
    if plan.network is not network:
        raise InputError(
            f"scheme {INSTALLED!r}: it shows only some flows. Name it beside other schemes, to "
            f"compare all on those. {' '.join(plan.notes)}"
        )
    items = list(compilers.items())
    items.insert(list(compilers).index("ti-lfa"), (INSTALLED, lambda _: plan))
    return dict(items)


def _as_given(opened: Network | Plan) -> Plan:
    assert isinstance(opened, Plan)
    return opened


def _is_cheap(scope: Scope, k: int) -> bool:
    return replay_work(scope, [Scenarios.of(scope.model, k)]) < _CHEAP_LOAD
