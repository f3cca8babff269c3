"""An operator's two questions: what hurts this network, and what to do about it."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from sidestep.advice import CHANGES, advice_of
from sidestep.advice.results import Advice
from sidestep.advice.trial import Request
from sidestep.analysis.scope import Scope
from sidestep.assessment import assessment_of
from sidestep.assessment.commands import input_words
from sidestep.assessment.coverage import Origin
from sidestep.assessment.results import Assessment
from sidestep.comparison.standing import check_utilisation
from sidestep.dataplane.plan import INSTALLED, Plan, network_of
from sidestep.formats.sources import Source, open_with, tables_of, tell_warnings
from sidestep.formats.text.files import File
from sidestep.network.model import Network
from sidestep.network.names import parse_kinds
from sidestep.schemes.registry import (
    SchemeLike,
    compiler,
    follows_given_metrics,
    is_installed,
    name_of,
    routes_flows_apart,
)
from sidestep.support.arguments import checked
from sidestep.support.errors import Caveat, InputError, unknown

_USUAL_SCHEME = "ti-lfa"


@checked
def assess(
    source: Source,
    scheme: SchemeLike | None = None,
    k: int | None = None,
    *,
    max_utilisation: float = 1.0,
    max_delay: float | None = None,
    down: str | Iterable[str] = (),
    max_stack: int | None = None,
    ttl: int | None = None,
    force: bool = False,
    **conditions: Any,
) -> Assessment:
    """Find what hurts a network: what is cut off, lost, looped, overloaded or late, and why.

    It fails links, peerings, routers, risk groups and members, and checks each scenario exactly,
    before and after convergence.

    Parameters
    ----------
    source
        Anything that `load_network` reads, or a Plan.
    scheme
        By default the source's own tables if it has any, and else "ti-lfa".
    k
        The most failures at one time. By default 2 where that takes seconds, and else 1.
    max_utilisation
        A link is overloaded above this: 0.8 is 80%.
    max_delay, down, max_stack, ttl, force, **conditions
        As for `verify`.

    Returns
    -------
    Assessment
        A verdict, and the findings, the worst first.

    Raises
    ------
    InputError, TooMuchWorkError
        As for `verify`.

    Examples
    --------
    >>> found = sidestep.assess("examples/isp", k=1)
    >>> found.findings[0].kind, found.findings[0].causes
    ('cut-off', ('srlg duct-tromso',))
    """
    check_utilisation(max_utilisation)
    opened, typed = open_with(source, conditions, assess), input_words(source, conditions)
    if scheme is None:
        plan, words = _own_tables(opened, force)
    else:
        plan = tables_of(opened, scheme, force=force)
        words = plan.scheme
    origin = Origin(words, typed, is_compiled=plan is not opened and plan.scheme != INSTALLED)
    scope = Scope.of(plan.network, "links", down, max_stack, ttl, force=force, max_delay=max_delay)
    return assessment_of(plan, origin, scope, k, max_utilisation)


@checked
def advise(
    source: Source,
    scheme: SchemeLike = _USUAL_SCHEME,
    k: int = 1,
    *,
    change: str,
    candidates: File | None = None,
    max_changes: int | None = None,
    max_utilisation: float = 1.0,
    failures: str | Iterable[str] = "links",
    phase: str | None = None,
    force: bool = False,
    **conditions: Any,
) -> Advice:
    """Propose changes to a network, each checked exactly under every set of up to `k` failures.

    Parameters
    ----------
    source
        Anything that `load_network` reads.
    scheme
        It is compiled anew for each version of the network.
    change
        "links": the new links that remove the most expected loss, for their price. "capacity": the
        least that keeps every link within `max_utilisation`. "metrics": those that lower the worst
        utilisation, without losing protection.
    candidates
        For links: a file with the columns of links.csv, and perhaps `price`. By default, plausible
        ones are made up.
    max_changes
        The most links to add or change. By default 3, but for capacity as many as it takes.
    max_utilisation
        The limit: 0.8 is 80%.
    k, failures, phase, force, **conditions
        As for `verify`.

    Returns
    -------
    Advice
        The changes, the best first, and the figures before and after them.

    Raises
    ------
    InputError, TooMuchWorkError
        As for `verify`.

    Examples
    --------
    >>> advice = sidestep.advise("examples/isp", "reconverge", change="capacity")
    >>> advice.changes[0].link, advice.after.utilisation <= 1
    ('copenhagen--internet', True)
    """
    check_utilisation(max_utilisation)
    if change not in CHANGES:
        raise unknown("change", change, CHANGES)
    if candidates and change != "links":
        raise InputError("candidates are new links. Use --change links, or leave them out.")
    if max_changes is not None and max_changes < 1:
        raise InputError(f"cannot make {max_changes} changes. Ask for 1 or more.")
    if is_installed(scheme):
        raise InputError(
            "the installed tables are for the network as it is. Name the scheme that the routers "
            "run, as with --scheme ti-lfa."
        )
    request = Request(compiler(scheme, force=force), k, parse_kinds(failures), phase, force)
    if change == "metrics" and not follows_given_metrics(scheme):
        raise InputError(f"{name_of(scheme)} does not go by the given metrics. Use another scheme.")
    opened = open_with(source, conditions, advise)
    network = replace(network_of(opened), collected=None)
    if isinstance(opened, Plan) or opened.collected:
        network = network.assuming(
            Caveat(
                f"Left out the input's own tables: the figures are for {name_of(scheme)}, compiled "
                "anew. --scheme names what the routers run."
            )
        )
        tell_warnings(network, opened)
    return advice_of(
        network,
        request,
        change,
        candidates=candidates,
        most=max_changes,
        limit=max_utilisation,
        routes_flows_apart=routes_flows_apart(scheme),
    )


def _own_tables(opened: Network | Plan, force: bool) -> tuple[Plan, str]:
    """Or else the usual scheme's; and which they are, in words."""
    if isinstance(opened, Plan):
        return opened, f"the given tables ({opened.scheme})"
    why = "as the input has no tables"
    if opened.collected:
        try:
            return tables_of(opened, INSTALLED), "the routers' installed tables"
        except InputError as error:
            why, opened = "as the installed tables cannot be used", opened.assuming(str(error))
    return tables_of(opened, _USUAL_SCHEME, force=force), f"{_USUAL_SCHEME}, {why},"
