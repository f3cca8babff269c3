"""The assumptions and warnings about routers and metrics that apply to every file format."""

from collections.abc import Collection, Iterator, Mapping

from sidestep.network.model import EXACT_IN_A_FLOAT, Router
from sidestep.network.names import near_twins
from sidestep.support.errors import Caveat
from sidestep.support.notes import Note
from sidestep.support.wording import counted, some


def notes_on_metrics(links: Mapping[str, list[float | None]]) -> Iterator[str]:
    """`links` has the metrics that were given, by the link's name."""
    if missing := [name for name, metrics in links.items() if None in metrics]:
        note = f"Gave metric 1 to {counted(len(missing), 'link')} without a metric"
        others_have = any(metric not in (None, 1) for each in links.values() for metric in each)
        yield (
            Caveat(f"{note}, although others have one: {some(missing)}.")
            if others_have
            else f"{note}."
        )
    if zero := sum(0 in metrics for metrics in links.values()):
        yield (
            f"Took metric 0 on {counted(zero, 'link')} as just above 0, so that equal-cost "
            "paths have no cycles."
        )
    given = [metric for metrics in links.values() for metric in metrics if metric]
    if given and sum(given) > EXACT_IN_A_FLOAT * min(given):
        yield Caveat(
            f"Rounded the small metrics, which vanish beside {max(given):g}, so paths may be "
            "wrong. Use 16777214 for a last resort."
        )


def notes_on_routers(routers: Collection[Router], has_node_ids: bool) -> Iterator[Note | str]:
    for caveat in near_twins("router", (router.name for router in routers)):
        yield Note(caveat.code, caveat.text) if has_node_ids else caveat
    if lans := [router.name for router in routers if router.is_lan]:
        yield (
            f"Took each attachment to {counted(len(lans), 'LAN')} as a link: {some(lans)}. "
            "A LAN repairs nothing, and a router sees only its own attachment fail."
        )
    if overloaded := [router.name for router in routers if router.is_overloaded]:
        yield (
            "Schemes keep transit traffic off "
            f"{counted(len(overloaded), 'overloaded router')}: {some(overloaded)}. Flows "
            "with no other way are lost, and count as connected."
        )
